package bucket

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"example.com/qshield/mongoquery/value"
)

// scales are what doubles are multiplied by to make them whole, by the first digit of a block's control
// byte. Zero means that a double's bits are taken as they are.
var scales = map[byte]float64{0x8: 0, 0x9: 1, 0xA: 10, 0xB: 100, 0xC: 1e4, 0xD: 1e8}

// idBytes are the bytes of an ObjectId that change from one to the next, in the order of their weight
// in its number: those of the counter and of the time, by turns.
var idBytes = [...]int{11, 3, 10, 2, 9, 1, 0}

// A stream is a run of values in which most are stored as the difference from the one before. For that,
// each value is a number of up to 128 bits.
type stream struct {
	words
	last   value.Value
	number uint128
	// step is the last difference between dates, timestamps or ids, of which the words hold the changes.
	step  uint64
	scale float64
}

// restart continues from a value that was written out.
func (s *stream) restart(v value.Value) { *s = stream{last: v, number: numberOf(v)} }

func (s *stream) next(in *input) (value.Value, error) {
	if !s.pending() {
		control := in.control()
		scale, isBlock := scales[control>>4]
		if !isBlock {
			return s.literal(in)
		}
		block, err := in.take(1 + 8*int(control&0xF+1))
		if err != nil {
			return value.Missing, err
		}
		if s.block, s.scale = block[1:], scale; s.last.Type() == value.TypeDouble {
			if s.number.low = math.Float64bits(s.last.Double()); scale != 0 {
				s.number.low = uint64(int64(math.Round(s.last.Double() * scale)))
			}
		}
	}
	slot, err := s.words.next()
	if err != nil || slot.skipped {
		return value.Missing, err
	}
	return s.advance(slot.difference())
}

func (s *stream) literal(in *input) (value.Value, error) {
	head, err := in.take(2)
	if err != nil || head[0] == 0 || head[1] != 0 {
		return value.Missing, errDamaged
	}
	v, err := in.value(value.Type(head[0]))
	s.restart(v)
	return v, err
}

func (s *stream) advance(difference uint128) (value.Value, error) {
	if t := s.last.Type(); t == value.TypeDate || t == value.TypeTimestamp || t == value.TypeObjectID {
		s.step += difference.low
		difference = uint128{low: s.step}
	}
	if difference == (uint128{}) {
		return s.last, nil
	}
	var carry uint64
	s.number.low, carry = bits.Add64(s.number.low, difference.low, 0)
	s.number.high += difference.high + carry
	if s.last = s.valueOf(s.number); s.last.IsMissing() {
		return s.last, errDamaged
	}
	return s.last, nil
}

// numberOf returns zero for a value that has no number. A text is its bytes, the last one lowest, and
// binary data its bytes, the first one lowest.
func numberOf(v value.Value) uint128 {
	var b [16]byte // lowest first
	switch v.Type() {
	case value.TypeInt32, value.TypeInt64:
		return uint128{low: uint64(v.Int64())}
	case value.TypeBool, value.TypeDate, value.TypeTimestamp, value.TypeDecimal:
		copy(b[:], v.Append(nil))
	case value.TypeObjectID:
		for i, at := range idBytes {
			b[i] = v.ObjectID()[at]
		}
	case value.TypeString, value.TypeCode:
		if text := v.Str(); len(text) <= len(b) && text != "" && text[0] != 0 {
			slices.Reverse(b[:copy(b[:], text)])
		}
	case value.TypeBinary:
		if _, payload := v.Binary(); len(payload) <= len(b) {
			copy(b[:], payload)
		}
	default:
	}
	return uint128{binary.LittleEndian.Uint64(b[8:]), binary.LittleEndian.Uint64(b[:])}
}

// valueOf returns the value of the last one's type that has a number, or a missing value if there is none.
func (s *stream) valueOf(n uint128) (v value.Value) {
	b := binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, n.low), n.high)
	switch t := s.last.Type(); t {
	case value.TypeDouble:
		if s.scale != 0 {
			return value.Double(float64(int64(n.low)) / s.scale)
		}
		return value.Double(math.Float64frombits(n.low))
	case value.TypeBool:
		return value.Bool(n.low != 0)
	case value.TypeInt32, value.TypeInt64, value.TypeDate, value.TypeTimestamp, value.TypeDecimal:
		v, _ = value.Read(t, b)
	case value.TypeObjectID:
		id := s.last.ObjectID()
		for i, at := range idBytes {
			id[at] = b[i]
		}
		return value.ObjectID(id)
	case value.TypeString, value.TypeCode:
		slices.Reverse(b)
		v, _ = value.Read(t, value.String(string(bytes.TrimLeft(b, "\x00"))).Append(nil))
	case value.TypeBinary:
		if subtype, payload := s.last.Binary(); len(payload) <= len(b) {
			return value.Binary(subtype, b[:len(payload)])
		}
	default:
	}
	return v
}
