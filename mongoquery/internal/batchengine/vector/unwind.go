package vector

import (
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// Unwind is the stage that gives a document for each element of an array.
type Unwind struct {
	Path []string
	// Preserve keeps the documents that have no element.
	Preserve bool
	// Index, if not empty, names a top-level field for the position of the element. It is not Path[0].
	Index string
}

func (u *Unwind) needs(after *frame.Needs) *frame.Needs {
	needs := after.Before(u.Index)
	if len(u.Path) == 1 {
		needs.AddPart(u.Path, &frame.Needs{})
	} else {
		needs.Add(u.Path[0])
	}
	return needs
}

//nolint:unparam // it implements Stage
func (u *Unwind) open(_ *runner, in flow, _ *frame.Needs) (flow, error) { return in.then(u.step), nil }

// elements collects the rows of an unwound frame.
type elements struct {
	rows              []int32
	values, positions []value.Value
}

func (u *Unwind) step(w *worker, f *frame.Frame, next sink) error {
	switch out, err := u.unwindColumns(f); {
	case err != nil:
		return err
	case out != nil:
		return next(out)
	}
	tops, err := f.Field(u.Path[:1])
	if err != nil {
		return err
	}
	out := elements{f.Arena.Rows(frameRows)[:0], f.Arena.Values(frameRows)[:0], f.Arena.Values(frameRows)[:0]}
	size := 0
	add := func(row int, top, position value.Value) {
		out.rows, out.values, out.positions = append(out.rows, int32(row)), append(out.values, top), append(out.positions, position)
		if size += top.Size(); len(out.rows) == frameRows || size > w.frameBytes {
			err, size = u.flush(w, f, &out, next), 0
		}
	}
	for row := 0; row < f.Len && err == nil; row++ {
		top := tops.At(row)
		switch v := embedded(top, u.Path[1:]); {
		case v.Type() == value.TypeArray && !v.Array().IsEmpty():
			for i, element := range v.Array().All() {
				if add(row, replaced(top, u.Path[1:], element), value.Int64(int64(i))); err != nil {
					break
				}
			}
		case v.Type() == value.TypeArray && u.Preserve:
			add(row, replaced(top, u.Path[1:], value.Missing), value.Null)
		case v.Type() != value.TypeArray && (u.Preserve || !v.IsNullish()):
			add(row, top, value.Null)
		}
	}
	if err != nil {
		return err
	}
	return u.flush(w, f, &out, next)
}

func (u *Unwind) flush(w *worker, f *frame.Frame, out *elements, next sink) error {
	if err := w.interrupted(); err != nil {
		return err
	}
	names, fields := []string{u.Path[0]}, []frame.View{frame.Values(series.Of(out.values, f.Arena))}
	if u.Index != "" {
		names, fields = append(names, u.Index), append(fields, frame.Values(series.Of(out.positions, f.Arena)))
	}
	err := next(f.Take(out.rows).Set(names, fields))
	*out = elements{out.rows[:0], out.values[:0], out.positions[:0]}
	return err
}

// embedded follows a path through documents only.
func embedded(v value.Value, path []string) value.Value {
	for _, name := range path {
		if v.Type() != value.TypeDoc {
			return value.Missing
		}
		v = v.Doc().Get(name)
	}
	return v
}

// replaced returns v with another value at a path that leads through documents.
func replaced(v value.Value, path []string, other value.Value) value.Value {
	if len(path) == 0 {
		return other
	}
	return v.Doc().With(path[0], replaced(v.Doc().Get(path[0]), path[1:], other)).Value()
}
