package frame

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/series"
)

// A Table is a list of documents in memory of its own. It is safe for concurrent use.
type Table struct {
	Len  int
	Size int // bytes, roughly
	root View
}

// NewTable returns a Table of the n rows of a view that holds on to no arena and no batch.
func NewTable(root View, n int) *Table { return &Table{Len: n, root: root} }

// Frame returns all rows.
func (t *Table) Frame(a *series.Arena) *Frame { return New(t.root, t.Len, a) }

// Concat joins tables that were retained for the same needs.
func Concat(tables []*Table) (*Table, error) {
	joined := &Table{}
	views := make([]View, len(tables))
	for i, t := range tables {
		joined.Len, joined.Size, views[i] = joined.Len+t.Len, joined.Size+t.Size, t.root
	}
	var err error
	joined.root, err = concat(views, joined.Len)
	return joined, err
}

// concat keeps fields apart as far as every view does.
func concat(views []View, n int) (View, error) {
	if len(views) == 1 {
		return views[0], nil
	}
	if len(views) == 0 || slices.ContainsFunc(views, func(v View) bool { _, split := v.(*object); return !split }) {
		parts := make([]*series.Series, len(views))
		for i, v := range views {
			var err error
			if parts[i], err = v.Field(nil, nil, nil); err != nil {
				return nil, err
			}
		}
		return Values(series.Concat(parts, nil)), nil
	}
	names := views[0].(*object).names
	children := make([]View, len(names))
	for i := range names {
		parts := make([]View, len(views))
		for j, v := range views {
			parts[j] = v.(*object).children[i]
		}
		var err error
		if children[i], err = concat(parts, n); err != nil {
			return nil, err
		}
	}
	return Object(n, names, children), nil
}

// Take returns a Table of the given rows. It keeps the slice, and all of t.
func (t *Table) Take(rows []int32) *Table {
	return &Table{Len: len(rows), Size: t.Size, root: taken{t.root, rows}}
}

// Head returns the first n rows, or all if there are fewer.
func (t *Table) Head(n int) *Table {
	if n >= t.Len {
		return t
	}
	return t.Take((*series.Arena)(nil).Sequence(n))
}
