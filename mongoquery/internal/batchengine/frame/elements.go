package frame

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/series"
)

// Elements returns a Frame of the elements of the arrays at a path, and for each element the row that it
// belongs to. The Frame is nil unless the arrays are stored as columns, and each row has an array of
// documents, null or nothing there.
func (f *Frame) Elements(path []string) (elements *Frame, owners []int32, err error) {
	view, rows := f.root, f.rows
	for len(path) > 0 {
		switch v := view.(type) {
		case stored:
			b, owners, err := v.Elements(path, rows, f.Arena)
			if b == nil {
				return nil, nil, err
			}
			return New(Stored(b), b.Len(), f.Arena), owners, nil
		case taken:
			view, rows = v.base, compose(v.rows, rows, f.Arena)
		case sieve:
			if view = v.base; !v.keep(path[0]) {
				return nil, nil, nil
			}
		case *object:
			if i := slices.Index(v.names, path[0]); i >= 0 {
				view, path = v.children[i], path[1:]
			} else {
				view = v.base
			}
		default:
			return nil, nil, nil
		}
	}
	return nil, nil, nil
}

// SetAt is [Frame.Set] for one field at a path, which leads through documents in every row.
func (f *Frame) SetAt(path []string, child View) *Frame {
	if len(path) > 1 {
		child = f.With(inside{f.View(), path[0]}).SetAt(path[1:], child).root
	}
	return f.Set(path[:1], []View{child})
}

// inside is the documents that one field of a view holds.
type inside struct {
	base View
	name string
}

func (v inside) Field(path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	return v.base.Field(append([]string{v.name}, path...), rows, a)
}

func (v inside) Pick(keep func(string) bool, rows []int32, a *series.Arena) (*series.Series, error) {
	docs, err := v.Field(nil, rows, a)
	if err != nil {
		return nil, err
	}
	return values{docs}.Pick(keep, nil, a)
}
