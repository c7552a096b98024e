package series

import (
	"errors"
	"math"

	"example.com/qshield/mongoquery/value"
)

// ErrTooLarge reports rows that take too much memory together. Rows can share one large value, as
// they do after an unwind, so whatever copies each of them checks first.
var ErrTooLarge = errors.New("a batch of values is too large")

// Room returns how many bytes n rows may take together.
func Room(n int) int {
	const perRow = 256
	if n == 1 {
		return math.MaxInt
	}
	return value.MaxDocSize + perRow*n
}

// Fits reports whether a copy of every row's value stays within [Room].
func (s *Series) Fits() bool {
	size := 0
	switch {
	case s.Kind == Coded && len(s.Values) > s.Len:
		size = s.rowBytes()
	case s.Kind == Coded || s.Kind == Constant:
		if size = s.valueBytes() * s.Len; size > Room(s.Len) {
			size = s.rowBytes()
		}
	default:
		size = s.valueBytes()
	}
	return size <= Room(s.Len)
}

func (s *Series) rowBytes() int {
	size := 0
	for row := range s.Len {
		size += s.At(row).Size()
	}
	return size
}

func (s *Series) valueBytes() int {
	size := 0
	for i := range s.Values {
		size += s.Values[i].Size()
	}
	return size
}

// Size estimates the memory that a clone holds.
func (s *Series) Size() int {
	const header, perValue = 136, 32
	return header + len(s.Types) + 8*(len(s.Ints)+len(s.Floats)) + 4*len(s.Codes) + perValue*len(s.Values) + s.valueBytes()
}
