package series

import (
	"encoding/binary"
	"math/bits"
	"slices"
)

// A bitPacked is a list of integers, each stored in the same number of bits as (n - base) / step.
//
//	width (1) | base (8) | if width > 0: step (8) | the bits, lowest first | 8 bytes of padding
//
// The padding lets a reader fetch any entry with one 8-byte load.
type bitPacked struct {
	width      uint
	base, step int64
	data       []byte
}

// maxShifted is the widest entry that one load holds at any bit offset. Wider ones take 64 bits.
const maxShifted = 56

func appendBitPacked(dst []byte, numbers []int64) []byte {
	var base, top int64
	if len(numbers) > 0 {
		base, top = slices.Min(numbers), slices.Max(numbers)
	}
	if base == top {
		return binary.LittleEndian.AppendUint64(append(dst, 0), uint64(base))
	}
	step := commonStep(numbers, base)
	width := uint(bits.Len64(uint64(top-base) / step))
	if width > maxShifted {
		width = 64
	}
	dst = binary.LittleEndian.AppendUint64(append(dst, byte(width)), uint64(base))
	dst = binary.LittleEndian.AppendUint64(dst, step)
	start := len(dst)
	dst = append(dst, make([]byte, bitPackedBytes(width, len(numbers)))...)
	data := dst[start:]
	var pending uint64
	var filled uint
	for _, n := range numbers {
		entry := uint64(n - base)
		if step > 1 {
			entry /= step
		}
		pending |= entry << filled
		binary.LittleEndian.PutUint64(data, pending)
		filled += width
		data, pending, filled = data[filled/8:], pending>>(filled&^7), filled%8
	}
	return dst
}

// commonStep returns the greatest common divisor of the distances from base, such as a day for dates.
func commonStep(numbers []int64, base int64) uint64 {
	var step uint64
	for _, n := range numbers {
		for rest := uint64(n - base); rest != 0; {
			if step != 0 && rest%step == 0 {
				break
			}
			step, rest = rest, step%rest
		}
		if step == 1 {
			break
		}
	}
	return step
}

func bitPackedBytes(width uint, n int) int { return (int(width)*n+7)/8 + 8 }

// open reads a list of n integers from the start of b, and returns what follows it.
func (r *bitPacked) open(b []byte, n int) (rest []byte, ok bool) {
	if len(b) < 9 {
		return nil, false
	}
	r.width, r.base = uint(b[0]), int64(binary.LittleEndian.Uint64(b[1:]))
	if r.width == 0 {
		return b[9:], true
	}
	end := 17 + bitPackedBytes(r.width, n)
	if r.width > maxShifted && r.width != 64 || len(b) < end {
		return nil, false
	}
	r.step, r.data = int64(binary.LittleEndian.Uint64(b[9:])), b[17:end]
	return b[end:], true
}

func (r *bitPacked) at(i int) int64 {
	if r.width == 0 {
		return r.base
	}
	bit := uint(i) * r.width
	return r.base + r.step*int64(binary.LittleEndian.Uint64(r.data[bit/8:])>>(bit%8)&(1<<r.width-1))
}

// unpack fills dst with the given rows, or with the first rows if rows is nil.
func unpack[T ~int64 | ~int32 | ~float64 | ~byte](dst []T, r *bitPacked, rows []int32) []T {
	width, base, step, data := r.width, r.base, r.step, r.data
	mask := uint64(1)<<width - 1
	switch {
	case width == 0:
		for i := range dst {
			dst[i] = T(base)
		}
	case rows != nil:
		for i, row := range rows[:len(dst)] {
			bit := uint(row) * width
			dst[i] = T(base + step*int64(binary.LittleEndian.Uint64(data[bit/8:bit/8+8])>>(bit%8)&mask))
		}
	default:
		i, bit := 0, uint(0)
		for ; width <= maxShifted/4 && i+4 <= len(dst); i, bit = i+4, bit+4*width {
			word, four := binary.LittleEndian.Uint64(data[bit/8:bit/8+8])>>(bit%8), dst[i:i+4]
			four[0] = T(base + step*int64(word&mask))
			four[1] = T(base + step*int64(word>>(width&63)&mask))
			four[2] = T(base + step*int64(word>>(2*width&63)&mask))
			four[3] = T(base + step*int64(word>>(3*width&63)&mask))
		}
		for ; i < len(dst); i, bit = i+1, bit+width {
			dst[i] = T(base + step*int64(binary.LittleEndian.Uint64(data[bit/8:bit/8+8])>>(bit%8)&mask))
		}
	}
	return dst
}
