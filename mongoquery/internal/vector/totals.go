package vector

import (
	"slices"
	"unsafe"

	"example.com/qshield/mongoquery/internal/frame"
	"example.com/qshield/mongoquery/internal/number"
	"example.com/qshield/mongoquery/internal/series"
	"example.com/qshield/mongoquery/value"
)

// totals is $sum or $avg.
type totals struct {
	argument formula
	mean     bool
	// ints totals the 32-bit terms. It would take 2^32 rows in one group to overflow.
	ints   []int64
	others []number.Sum // nil until there is another term
	counts []int64      // of all terms, for a mean
}

func (t *totals) grow(groups int) {
	t.ints = extend(t.ints, groups)
	if t.others != nil {
		t.others = extend(t.others, groups)
	}
	if t.mean {
		t.counts = extend(t.counts, groups)
	}
}

func (t *totals) size() int {
	return 8*(cap(t.ints)+cap(t.counts)) + int(unsafe.Sizeof(number.Sum{}))*cap(t.others)
}

func (t *totals) wide() []number.Sum {
	t.others = extend(t.others, len(t.ints))
	return t.others
}

func (t *totals) add(w *worker, f *frame.Frame, groups []int32) error {
	s, err := t.argument(w, f)
	if err != nil {
		return err
	}
	switch s = s.Narrow(f.Arena); {
	case s.Kind == series.Ints && s.Type == value.TypeInt32 && s.Types == nil:
		ints := t.ints
		for row, n := range s.Ints[:len(groups)] {
			ints[groups[row]] += n
		}
	case s.Kind == series.Floats && s.Types == nil:
		sums := t.wide()
		for row, x := range s.Floats[:len(groups)] {
			sums[groups[row]].AddFloat64(x)
		}
	default:
		t.addMixed(s, groups)
		return nil
	}
	if counts := t.counts; t.mean {
		for _, group := range groups {
			counts[group]++
		}
	}
	return nil
}

func (t *totals) addMixed(s *series.Series, groups []int32) {
	for row, group := range groups {
		switch kind := s.TypeOf(row); {
		case kind == value.TypeInt32 && s.Kind == series.Ints:
			t.ints[group] += s.Ints[row]
		case kind == value.TypeInt32:
			t.ints[group] += s.At(row).Int64()
		case kind.IsNumber():
			t.wide()[group].Add(s.At(row))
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
	for i := range from.others {
		t.wide()[groups[i]].Merge(&from.others[i])
	}
	return nil
}

func (t *totals) result() *series.Series {
	if t.others == nil && !t.mean && !slices.ContainsFunc(t.ints, func(n int64) bool { return n != int64(int32(n)) }) {
		return &series.Series{Kind: series.Ints, Type: value.TypeInt32, Len: len(t.ints), Ints: t.ints}
	}
	values := make([]value.Value, len(t.ints))
	for i, n := range t.ints {
		var sum number.Sum
		if t.others != nil {
			sum = t.others[i]
		}
		switch sum.AddInteger(value.TypeInt32, n); {
		case !t.mean:
			values[i] = sum.Value()
		case t.counts[i] == 0:
			values[i] = value.Null
		default:
			values[i] = sum.Mean(t.counts[i])
		}
	}
	return series.Of(values, nil)
}
