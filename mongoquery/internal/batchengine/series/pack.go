package series

import (
	"encoding/binary"
	"math"

	"example.com/qshield/mongoquery/value"
)

// The first byte of a packed series names its layout. The reader knows the number of rows.
//
//	ints       type (1) | bit-packed types | bit-packed numbers
//	floats     digits (1) | bit-packed types | bit-packed numbers times 10^digits, or of their bits
//	objectIDs  bit-packed times | bit-packed sources | bit-packed counters
//	plain      bit-packed types | bit-packed end offsets | heap of a string's text or another value's encoding, for each row
//	coded      entries (4) | bit-packed codes | the entries, as in plain
const (
	layoutInts = iota + 1
	layoutFloats
	layoutObjectIDs
	layoutPlain
	layoutCoded
)

// Doubles are tried with up to maxDigits decimal places. rawBits marks those stored as they are.
const (
	maxDigits = 7
	rawBits   = 0xFF
)

// Pack appends the stored form of a series that [Of] returned. If it returns a Heap too, the form is
// complete only after [Heap.Cut].
func Pack(dst []byte, s *Series, a *Arena) ([]byte, *Heap) {
	switch s.Kind {
	case Ints:
		dst = appendTypes(append(dst, layoutInts, byte(s.Type)), s, a)
		return appendBitPacked(dst, fillAbsent(append(a.Ints(s.Len)[:0], s.Ints...), s.Types)), nil
	case Floats:
		numbers := a.Ints(s.Len)
		dst = appendTypes(append(dst, layoutFloats, scale(numbers, s.Floats)), s, a)
		return appendBitPacked(dst, fillAbsent(numbers, s.Types)), nil
	}
	if allObjectIDs(s.Values) {
		return appendObjectIDs(append(dst, layoutObjectIDs), s.Values, a), nil
	}
	if entries, codes := dictionary(s.Values, a); entries != nil {
		dst = binary.LittleEndian.AppendUint32(append(dst, layoutCoded), uint32(len(entries)))
		dst, heap := appendPlain(appendBitPacked(dst, codes), entries, a)
		heap.Shared = true
		return dst, heap
	}
	return appendPlain(append(dst, layoutPlain), s.Values, a)
}

func appendTypes(dst []byte, s *Series, a *Arena) []byte {
	if s.Types == nil {
		return appendBitPacked(dst, []int64{int64(s.Type)})
	}
	types := a.Ints(s.Len)
	for i, t := range s.Types {
		types[i] = int64(t)
	}
	return appendBitPacked(dst, types)
}

// fillAbsent gives null and missing rows the number of another row, so that they do not take more bits.
func fillAbsent(numbers []int64, types []value.Type) []int64 {
	var filler int64
	for i, t := range types {
		if !Absent(t) {
			filler = numbers[i]
			break
		}
	}
	for i, t := range types {
		if Absent(t) {
			numbers[i] = filler
		}
	}
	return numbers
}

// scale writes the doubles as integers with the fewest decimal places that give their bits back.
func scale(dst []int64, floats []float64) (digits byte) {
attempts:
	for ; digits <= maxDigits; digits++ {
		factor := math.Pow10(int(digits))
		for i, f := range floats {
			scaled := math.RoundToEven(f * factor)
			dst[i] = int64(scaled)
			if !(math.Abs(scaled) <= MaxExact) || math.Float64bits(float64(dst[i])/factor) != math.Float64bits(f) {
				continue attempts
			}
		}
		return digits
	}
	for i, f := range floats {
		dst[i] = int64(math.Float64bits(f))
	}
	return rawBits
}

func allObjectIDs(values []value.Value) bool {
	for i := range values {
		if values[i].Type() != value.TypeObjectID {
			return false
		}
	}
	return true
}

func appendObjectIDs(dst []byte, values []value.Value, a *Arena) []byte {
	times, sources, counters := a.Ints(len(values)), a.Ints(len(values)), a.Ints(len(values))
	for i, v := range values {
		id := v.ObjectID()
		tail := binary.BigEndian.Uint64(id[4:])
		times[i], sources[i], counters[i] = int64(binary.BigEndian.Uint32(id[:])), int64(tail>>24), int64(tail&(1<<24-1))
	}
	return appendBitPacked(appendBitPacked(appendBitPacked(dst, times), sources), counters)
}

// dictionary returns the distinct values and each row's place among them, or nil if too few repeat.
func dictionary(values []value.Value, a *Arena) (entries []value.Value, codes []int64) {
	const scanned = 8 // so few entries are found faster without hashing
	limit := len(values)/4 + 1
	index := map[value.Value]int{}
	codes = a.Ints(len(values))
	for i, v := range values {
		code, found := 0, false
		if len(entries) > scanned {
			code, found = index[v]
		} else {
			for code < len(entries) && entries[code] != v {
				code++
			}
			found = code < len(entries)
		}
		if !found {
			if len(entries) == limit {
				return nil, nil
			}
			code, entries = len(entries), append(entries, v)
			index[v] = code
		}
		codes[i] = int64(code)
	}
	return entries, codes
}

func appendPlain(dst []byte, values []value.Value, a *Arena) ([]byte, *Heap) {
	types, ends := a.Ints(len(values)), make([]int64, len(values))
	end := 0
	for i, v := range values {
		if v.Type() == value.TypeString {
			end += len(v.Str())
		} else {
			end += v.Size()
		}
		types[i], ends[i] = int64(v.Type()), int64(end)
	}
	data := make([]byte, 0, end)
	for _, v := range values {
		if v.Type() == value.TypeString {
			data = append(data, v.Str()...)
		} else {
			data = v.Append(data)
		}
	}
	return appendBitPacked(appendBitPacked(dst, types), ends), &Heap{data: data, ends: ends}
}
