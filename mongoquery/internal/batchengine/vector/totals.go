package vector

import (
	"math"
	"slices"
	"unsafe"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// totals is $sum or $avg. It keeps a subtotal for each type of term, from when it first meets one.
type totals struct {
	argument formula
	mean     bool
	ints     []int64 // of 32-bit terms: it would take 2^32 rows in one group to overflow
	doubles  []doubleTotal
	others   []number.Sum
	counts   []int64 // of the terms that are not doubles, for a mean
}

// A doubleTotal is the part of a [number.Sum] that doubles need, in a third of the room, with a count.
type doubleTotal struct {
	number.Compensated
	terms int64
}

func (d *doubleTotal) add(x float64) {
	d.Add(x)
	d.terms++
}

func (t *totals) grow(groups int) {
	t.ints = extend(t.ints, groups)
	if t.mean {
		t.counts = extend(t.counts, groups)
	}
}

// subtotals returns a list with a place for every group.
func subtotals[T any](t *totals, list *[]T) []T {
	*list = extend(*list, len(t.ints))
	return *list
}

func (t *totals) size() int {
	return 8*(cap(t.ints)+cap(t.counts)) + int(unsafe.Sizeof(doubleTotal{}))*cap(t.doubles) + int(unsafe.Sizeof(number.Sum{}))*cap(t.others)
}

func (t *totals) add(w *worker, f *frame.Frame, groups []int32) error {
	s, err := t.argument(w, f)
	if err != nil {
		return err
	}
	switch s = s.Narrow(f.Arena); {
	case s.Kind == series.Ints && s.Type == value.TypeInt32:
		t.addInts(s, groups)
	case s.Kind == series.Floats && s.Types == nil:
		doubles := subtotals(t, &t.doubles)
		for row, x := range s.Floats[:len(groups)] {
			doubles[groups[row]].add(x)
		}
	default:
		t.addMixed(s, groups)
	}
	return nil
}

func (t *totals) addInts(s *series.Series, groups []int32) {
	ints, counts, types := t.ints, t.counts, s.Types
	for row, n := range s.Ints[:len(groups)] {
		if types != nil && types[row] != value.TypeInt32 {
			continue
		}
		if ints[groups[row]] += n; counts != nil {
			counts[groups[row]]++
		}
	}
}

func (t *totals) addMixed(s *series.Series, groups []int32) {
	for row, group := range groups {
		switch v := s.At(row); v.Type() {
		case value.TypeInt32:
			t.ints[group] += v.Int64()
		case value.TypeInt64, value.TypeDecimal:
			subtotals(t, &t.others)[group].Add(v)
		case value.TypeDouble:
			subtotals(t, &t.doubles)[group].add(v.Double())
			continue
		default:
			continue
		}
		if t.mean {
			t.counts[group]++
		}
	}
}

func (t *totals) merge(later accumulator, groups []int32) error {
	from := later.(*totals)
	for i, n := range from.ints {
		t.ints[groups[i]] += n
	}
	for i, n := range from.counts {
		t.counts[groups[i]] += n
	}
	for i, d := range from.doubles {
		into := &subtotals(t, &t.doubles)[groups[i]]
		into.Add(d.Total)
		into.Lost, into.terms = into.Lost+d.Lost, into.terms+d.terms
	}
	for i := range from.others {
		subtotals(t, &t.others)[groups[i]].Merge(&from.others[i])
	}
	return nil
}

func (t *totals) result() *series.Series {
	n := len(t.ints)
	if t.others == nil && t.doubles == nil && !t.mean && !slices.ContainsFunc(t.ints, func(n int64) bool { return n != int64(int32(n)) }) {
		return &series.Series{Kind: series.Ints, Type: value.TypeInt32, Len: n, Ints: t.ints}
	}
	// Values take four times the room of numbers, so only a frame's worth exists at a time.
	var pieces []*series.Series
	values := make([]value.Value, min(n, frameRows))
	for start := 0; start < n; start += frameRows {
		values = values[:min(frameRows, n-start)]
		for i := range values {
			values[i] = t.value(start + i)
		}
		piece := series.Of(values, nil)
		if piece.Kind == series.Plain {
			piece = piece.Clone()
		}
		pieces = append(pieces, piece)
	}
	return series.Concat(pieces, nil)
}

func (t *totals) value(group int) value.Value {
	var sum number.Sum
	var terms int64
	if group < len(t.others) {
		sum = t.others[group]
	}
	if n := t.ints[group]; n != 0 {
		sum.AddInteger(value.TypeInt32, n)
	}
	if group < len(t.doubles) && t.doubles[group].terms > 0 {
		d := t.doubles[group]
		if sum.AddFloat64(d.Total); !math.IsNaN(d.Lost) { // as it is beside an infinity
			sum.AddFloat64(d.Lost)
		}
		terms = d.terms
	}
	if !t.mean {
		return sum.Value()
	}
	if terms += t.counts[group]; terms == 0 {
		return value.Null
	}
	return sum.Mean(terms)
}
