package vector

import (
	"math"
	"slices"

	"example.com/qshield/mongoquery/internal/frame"
	"example.com/qshield/mongoquery/internal/kernel"
	"example.com/qshield/mongoquery/internal/series"
	"example.com/qshield/mongoquery/value"
)

// A SortKey is a path to sort by.
type SortKey struct {
	Path       []string
	Descending bool
}

// Sort returns the stage that sorts documents, with ties in their order, and keeps the first limit
// of them, or all if limit is zero. It declines at run time if a key meets an array.
func Sort(keys []SortKey, limit int) Stage {
	if limit == 0 {
		limit = math.MaxInt
	}
	return &sortStage{keys, limit}
}

type sortStage struct {
	keys  []SortKey
	limit int
}

func (s *sortStage) needs(after *frame.Needs) *frame.Needs {
	needs := after.Clone()
	for _, key := range s.keys {
		needs.Add(beforePosition(key.Path)...)
	}
	return needs
}

// leaders holds the rows of one span that may be among the first.
type leaders struct {
	tables []*frame.Table
	rows   int
	cutoff value.Value // the first key of the last leader, once there are enough
}

func (s *sortStage) open(r *run, in flow, after *frame.Needs) (flow, error) {
	needs, t := s.needs(after), in.table
	if t == nil || len(in.steps) > 0 || t.Len/frameRows > s.limit {
		spans, err := fold(r, in, parallelism, func() *leaders { return &leaders{} },
			func(l *leaders, _ *worker, f *frame.Frame) error { return s.add(r, l, f, needs) })
		if err != nil {
			return flow{}, err
		}
		if t, err = frame.Concat(slices.Concat(mapEach(spans, func(l *leaders) []*frame.Table { return l.tables })...)); err != nil {
			return flow{}, err
		}
	}
	const bytesPerRow = 20 // to sort
	if err := r.charge(t.Len * bytesPerRow); err != nil {
		return flow{}, err
	}
	rows, err := s.order(t.Frame(nil))
	return flow{table: t.Take(rows)}, err
}

// add copies out only the rows that beat the leaders so far, so the other fields of most leaves stay closed.
func (s *sortStage) add(r *run, l *leaders, f *frame.Frame, needs *frame.Needs) error {
	f, err := s.contenders(f, l.cutoff)
	if err != nil || f.Len == 0 {
		return err
	}
	t, err := r.retain(f, needs)
	if err != nil {
		return err
	}
	if l.tables, l.rows = append(l.tables, t), l.rows+t.Len; l.rows/2 < s.limit {
		return nil
	}
	if t, err = frame.Concat(l.tables); err != nil {
		return err
	}
	r.release(t.Size)
	f = t.Frame(f.Arena)
	rows, err := s.order(f)
	if err != nil {
		return err
	}
	f = f.Take(rows)
	first, err := sortValues(f, s.keys[0])
	if err != nil {
		return err
	}
	t, err = r.retain(f, needs)
	*l = leaders{[]*frame.Table{t}, f.Len, first.At(f.Len - 1).Clone()}
	return err
}

// contenders drops the rows that sort after the cutoff, and all but the best of the others.
func (s *sortStage) contenders(f *frame.Frame, cutoff value.Value) (*frame.Frame, error) {
	if !cutoff.IsMissing() {
		keys, err := s.values(f) // all of them, since an array in any row may be an error
		if err != nil {
			return nil, err
		}
		orders := kernel.Less
		if s.keys[0].Descending {
			orders = kernel.Greater
		}
		if len(s.keys) > 1 {
			orders |= kernel.Equal
		}
		rows, err := kernel.Compare(orders, keys[0].Values, series.Repeat(cutoff, f.Len), f.Arena)
		if err != nil {
			return nil, err
		}
		f = f.Keep(rows)
	}
	if f.Len <= s.limit {
		return f, nil
	}
	rows, err := s.order(f)
	return f.Take(rows), err
}

func (s *sortStage) order(f *frame.Frame) ([]int32, error) {
	keys, err := s.values(f)
	if err != nil {
		return nil, err
	}
	return kernel.Order(keys, s.limit, f.Arena), nil
}

func (s *sortStage) values(f *frame.Frame) ([]kernel.SortKey, error) {
	keys := make([]kernel.SortKey, len(s.keys))
	for i, key := range s.keys {
		values, err := sortValues(f, key)
		if err != nil {
			return nil, err
		}
		keys[i] = kernel.SortKey{Values: values, Descending: key.Descending}
	}
	return keys, nil
}

func sortValues(f *frame.Frame, key SortKey) (*series.Series, error) {
	values, err := f.Field(key.Path)
	if err != nil {
		return nil, err
	}
	if values == nil || values.Has(value.TypeArray) {
		return nil, ErrDeclined
	}
	return values.Replace(value.TypeMissing, value.Null, f.Arena), nil
}
