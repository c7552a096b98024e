package bucket

import "encoding/binary"

type uint128 struct{ high, low uint64 }

// A slot is one number of a word, or the mark of a row that has no value.
type slot struct {
	uint128
	skipped bool
}

// difference undoes the zigzag encoding, in which the lowest bit is the sign.
func (s slot) difference() uint128 {
	sign := -(s.low & 1)
	return uint128{s.high>>1 ^ sign, (s.low>>1 | s.high<<63) ^ sign}
}

// words reads MongoDB's variant of Simple-8b. The lowest four bits of a 64-bit word select how the rest
// is cut into equal slots, and a slot of all ones is a skipped row. After the selectors 7 and 8, four
// more bits may select slots whose lowest bits count trailing zeros. The selector 15 repeats the last slot.
type words struct {
	block []byte
	// bits holds the slots that are left of the word in hand, and left counts them.
	bits uint64
	left int
	layout
	last slot
}

// A layout has the width of a slot, the bits of it that count zeros, and the zeros that each count stands
// for. It is zero in a word that repeats.
type layout struct{ width, countBits, zerosEach uint }

const (
	repeatSelector = 15
	repeatUnit     = 120
)

var (
	plainWidths  = [...]uint{1: 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 60}
	sevenWidths  = [16]uint{1: 6, 7, 8, 9, 11, 14, 18, 28, 56}
	eighthWidths = [16]uint{1: 8, 9, 11, 14, 18, 28, 56, 9, 11, 14, 18, 28, 56}
)

func (w *words) pending() bool { return w.left > 0 || len(w.block) > 0 }

func (w *words) next() (slot, error) {
	if w.left == 0 {
		if err := w.load(); err != nil {
			return slot{}, err
		}
	}
	if w.left--; w.width == 0 {
		return w.last, nil
	}
	mask := uint64(1)<<w.width - 1
	bits := w.bits & mask
	w.bits >>= w.width
	n, zeros := bits>>w.countBits, uint(bits&(1<<w.countBits-1))*w.zerosEach
	w.last = slot{uint128: uint128{n >> (64 - zeros), n << zeros}, skipped: bits == mask}
	if zeros > 64 {
		w.last.high = n << (zeros - 64)
	}
	return w.last, nil
}

func (w *words) load() error {
	word := binary.LittleEndian.Uint64(w.block)
	selector, extension := word&0xF, word>>4&0xF
	w.block, w.bits = w.block[8:], word>>8
	room := uint(56)
	switch {
	case selector == repeatSelector:
		w.layout, w.left = layout{}, int(extension+1)*repeatUnit
		return nil
	case selector != 7 && selector != 8:
		w.layout, w.bits, room = layout{width: plainWidths[selector]}, word>>4, 60
	case extension == 0:
		w.layout = layout{width: plainWidths[selector]}
	case selector == 7:
		w.layout = layout{sevenWidths[extension], 4, 1}
	case extension < 8:
		w.layout = layout{eighthWidths[extension], 4, 4}
	default:
		w.layout = layout{eighthWidths[extension], 5, 4}
	}
	if w.width == 0 {
		return errDamaged
	}
	w.left = int(room / w.width)
	return nil
}
