package kernel

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/qshield/mongoquery/internal/series"
	"example.com/qshield/mongoquery/value"
)

// A SortKey is a series to sort by.
type SortKey struct {
	Values     *series.Series
	Descending bool
}

// An entry stands for a row in a sort. A lower prefix means a row that sorts earlier by the first key.
type entry struct {
	prefix uint64
	row    int32
}

// Order returns the first n rows in the order of the keys. Rows that tie keep their order.
func Order(keys []SortKey, n int, a *series.Arena) []int32 {
	entries, exact := prefixes(keys[0])
	if exact {
		keys = keys[1:]
	}
	compare := func(x, y entry) int {
		if x.prefix != y.prefix {
			return bit(x.prefix > y.prefix)*2 - 1
		}
		for _, key := range keys {
			if order := compareRows(key.Values, x.row, y.row); order != 0 {
				return order * (1 - 2*bit(key.Descending))
			}
		}
		return int(x.row - y.row)
	}
	if n < len(entries) {
		selectLeast(entries, n, compare)
		entries = entries[:n]
	}
	slices.SortFunc(entries, compare)
	rows := a.Rows(len(entries))
	for i, e := range entries {
		rows[i] = e.row
	}
	return rows
}

func compareRows(s *series.Series, x, y int32) int {
	switch {
	case s.Kind == series.Ints && s.Types == nil:
		return cmp.Compare(s.Ints[x], s.Ints[y])
	case s.Kind == series.Floats && s.Types == nil:
		return cmp.Compare(s.Floats[x], s.Floats[y])
	case s.Kind == series.Coded && s.Codes[x] == s.Codes[y]:
		return 0
	default:
		return value.Compare(s.At(int(x)), s.At(int(y)), nil)
	}
}

// prefixes also reports whether rows with equal prefixes have equal keys.
func prefixes(key SortKey) (entries []entry, exact bool) {
	s := key.Values
	entries = make([]entry, s.Len)
	var room []byte
	for i := range entries {
		var prefix uint64
		switch {
		case s.Kind != series.Ints && s.Kind != series.Floats:
			room = append(value.AppendKey(room[:0], s.At(i), nil), 0, 0, 0, 0, 0, 0, 0)
			prefix = binary.BigEndian.Uint64(room)
		case series.Absent(s.TypeAt(i)):
		case s.Kind == series.Ints:
			prefix = uint64(s.Ints[i]) ^ 1<<63
		case s.Floats[i] < 0:
			prefix = ^math.Float64bits(s.Floats[i])
		case !math.IsNaN(s.Floats[i]):
			prefix = math.Float64bits(s.Floats[i]) | 1<<63
		}
		if key.Descending {
			prefix = ^prefix
		}
		entries[i] = entry{prefix, int32(i)}
	}
	return entries, (s.Kind == series.Ints || s.Kind == series.Floats) && s.Types == nil
}

// selectLeast moves the n least entries to the front, in linear time on average. No two are equal.
func selectLeast(entries []entry, n int, compare func(x, y entry) int) {
	for n > 0 && n < len(entries) {
		last := len(entries) - 1
		i := rand.IntN(len(entries))
		entries[i], entries[last] = entries[last], entries[i]
		below := 0
		for i, e := range entries[:last] {
			if compare(e, entries[last]) < 0 {
				entries[i], entries[below] = entries[below], e
				below++
			}
		}
		entries[below], entries[last] = entries[last], entries[below]
		if n <= below {
			entries = entries[:below]
		} else {
			entries, n = entries[below+1:], n-below-1
		}
	}
}
