package vector

import (
	"math"
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/kernel"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// sortBytes is the memory that sorting takes for each row.
const sortBytes = 36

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

// leaders holds the rows of one span that may still be among the first rows of the result.
type leaders struct {
	tables []*frame.Table
	rows   int
	cutoff value.Value // a first key that enough rows reach, or missing
	seen   bool        // those rows came earlier, so they win a tie
}

func (s *sortStage) open(r *runner, in flow, after *frame.Needs) (flow, error) {
	in, err := s.pull(r, in, after)
	if err != nil {
		return flow{}, err
	}
	t := in.table
	if !in.isTable() || t.Len/frameRows > s.limit {
		if t, err = s.collect(r, in, s.needs(after)); err != nil {
			return flow{}, err
		}
	}
	if err := r.charge(t.Len * sortBytes); err != nil {
		return flow{}, err
	}
	rows, err := s.order(t.Frame(nil))
	return flow{table: t.Take(rows)}, err
}

// collect copies only the rows that sort before the leaders so far, so the other fields of most leaves
// are never decrypted.
func (s *sortStage) collect(r *runner, in flow, needs *frame.Needs) (*frame.Table, error) {
	parts, err := in.parts()
	if err != nil {
		return nil, err
	}
	cutoff, err := s.preview(r, parts, in, needs)
	if err != nil {
		return nil, err
	}
	spans, err := fold(r, parts, in.steps, parallelism(len(parts)), func() *leaders { return &leaders{cutoff: cutoff} },
		func(l *leaders, _ *worker, f *frame.Frame) error { return s.add(r, l, f, needs) })
	if err != nil {
		return nil, err
	}
	return frame.Concat(slices.Concat(mapEach(spans, func(l *leaders) []*frame.Table { return l.tables })...))
}

// preview finds a first cutoff in the last parts. Without it, in a search for the newest documents,
// each part would displace all the leaders before it. Where many whole documents would be copied only
// to be displaced, it finds the cutoff in the keys of all parts. The steps run twice on those parts,
// so they must not be random.
func (s *sortStage) preview(r *runner, parts []part, in flow, needs *frame.Needs) (value.Value, error) {
	const previewed = 2
	switch {
	case len(parts) < 4*previewed || in.random:
		return value.Missing, nil
	case s.limit <= frameRows:
		parts = parts[len(parts)-previewed:]
	case !needs.Whole() || s.limit > in.inputRows()/2:
		return value.Missing, nil
	}
	l, keys := &leaders{}, s.needs(&frame.Needs{})
	defer func() {
		for _, t := range l.tables {
			r.release(t.Size)
		}
	}()
	_, err := fold(r, parts, in.steps, 1, func() *leaders { return l },
		func(l *leaders, _ *worker, f *frame.Frame) error { return s.add(r, l, f, keys) })
	if err == nil && l.rows >= s.limit {
		err = s.prune(r, l, keys)
	}
	return l.cutoff, err
}

func (s *sortStage) add(r *runner, l *leaders, f *frame.Frame, needs *frame.Needs) error {
	f, err := s.contenders(f, l)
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
	return s.prune(r, l, needs)
}

// prune keeps only the best limit leaders. There must be at least that many.
func (s *sortStage) prune(r *runner, l *leaders, needs *frame.Needs) error {
	t, err := frame.Concat(l.tables)
	if err != nil {
		return err
	}
	r.release(t.Size)
	f := t.Frame(nil)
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
	*l = leaders{[]*frame.Table{t}, f.Len, first.At(f.Len - 1).Clone(), true}
	return err
}

// contenders drops the rows that sort after the cutoff, and all but the best of the others.
func (s *sortStage) contenders(f *frame.Frame, l *leaders) (*frame.Frame, error) {
	if !l.cutoff.IsMissing() {
		first, err := sortValues(f, s.keys[0])
		if err != nil {
			return nil, err
		}
		orders := kernel.Less
		if s.keys[0].Descending {
			orders = kernel.Greater
		}
		if len(s.keys) > 1 || !l.seen {
			orders |= kernel.Equal
		}
		rows, err := kernel.Compare(orders, first, series.Repeat(l.cutoff, f.Len), f.Arena)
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
