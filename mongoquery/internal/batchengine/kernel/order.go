package kernel

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/radix"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// A SortKey is a series to sort by.
type SortKey struct {
	Values     *series.Series
	Descending bool
}

// An entry stands for a row in a sort. A lower Key means a row that sorts earlier by one sort key.
type entry = radix.Item

// Order returns the first n rows in the order of the keys. Rows that tie keep their order.
func Order(keys []SortKey, n int, a *series.Arena) []int32 {
	s := sorter{keys: keys, ranks: make([][]uint64, len(keys))}
	entries := make([]entry, keys[0].Values.Len)
	for i := range entries {
		entries[i].Row = int32(i)
	}
	if n < len(entries) {
		unsettled := keys
		if exact := s.setPrefixes(entries, 0); exact {
			unsettled = keys[1:]
		}
		selectLeast(entries, n, func(x, y entry) int {
			if x.Key != y.Key {
				return bit(x.Key > y.Key)*2 - 1
			}
			return compareEntries(unsettled, x, y)
		})
		entries = entries[:n]
		slices.SortFunc(entries, func(x, y entry) int { return int(x.Row - y.Row) })
	}
	s.spare = make([]entry, len(entries))
	s.sort(entries, 0)
	rows := a.Rows(len(entries))
	for i, e := range entries {
		rows[i] = e.Row
	}
	return rows
}

// A sorter sorts by a 64-bit prefix of one key, and then each run of ties by the next.
type sorter struct {
	keys  []SortKey
	ranks [][]uint64 // of each coded key's values, once needed
	spare []entry
}

// sort orders entries, which are in the order of their rows, by the keys from one on.
func (s *sorter) sort(entries []entry, key int) {
	if key == len(s.keys) {
		return
	}
	exact := s.setPrefixes(entries, key)
	radix.Sort(entries, s.spare)
	radix.Ties(entries, func(run []entry) {
		differs := func(e entry) bool { return compareRows(s.keys[key].Values, run[0].Row, e.Row) != 0 }
		if exact || !slices.ContainsFunc(run[1:], differs) {
			s.sort(run, key+1)
		} else {
			slices.SortFunc(run, func(x, y entry) int { return compareEntries(s.keys[key:], x, y) })
		}
	})
}

func compareEntries(keys []SortKey, x, y entry) int {
	for _, key := range keys {
		if order := compareRows(key.Values, x.Row, y.Row); order != 0 {
			return order * (1 - 2*bit(key.Descending))
		}
	}
	return int(x.Row - y.Row)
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

// setPrefixes reports whether rows with equal prefixes have equal keys.
func (s *sorter) setPrefixes(entries []entry, key int) (exact bool) {
	values, ranks := s.keys[key].Values, s.ranksOf(key)
	var room []byte
	for i, e := range entries {
		var prefix uint64
		switch row := int(e.Row); {
		case ranks != nil:
			prefix = ranks[values.Codes[row]]
		case values.Kind != series.Ints && values.Kind != series.Floats:
			room = append(value.AppendKey(room[:0], values.At(row), nil), 0, 0, 0, 0, 0, 0, 0)
			prefix = binary.BigEndian.Uint64(room)
		case series.Absent(values.TypeAt(row)):
		case values.Kind == series.Ints:
			prefix = uint64(values.Ints[row]) ^ 1<<63
		case values.Floats[row] < 0:
			prefix = ^math.Float64bits(values.Floats[row])
		case !math.IsNaN(values.Floats[row]):
			prefix = math.Float64bits(values.Floats[row]) | 1<<63
		}
		if s.keys[key].Descending {
			prefix = ^prefix
		}
		entries[i].Key = prefix
	}
	return ranks != nil || (values.Kind == series.Ints || values.Kind == series.Floats) && values.Types == nil
}

// ranksOf numbers a coded key's values in their order, if they are few beside its rows.
func (s *sorter) ranksOf(key int) []uint64 {
	const rowsEach = 16
	values := s.keys[key].Values
	if s.ranks[key] != nil || values.Kind != series.Coded || len(values.Values)*rowsEach > values.Len {
		return s.ranks[key]
	}
	compare := func(x, y int32) int { return value.Compare(values.Values[x], values.Values[y], nil) }
	order, ranks := (*series.Arena)(nil).Sequence(len(values.Values)), make([]uint64, len(values.Values))
	slices.SortFunc(order, compare)
	for i := 1; i < len(order); i++ {
		ranks[order[i]] = ranks[order[i-1]] + uint64(bit(compare(order[i-1], order[i]) != 0))
	}
	s.ranks[key] = ranks
	return ranks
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
