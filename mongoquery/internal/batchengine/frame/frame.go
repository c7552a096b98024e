// Package frame is the batch engine's picture of many documents at once.
//
// A [View] answers for any path with a series, and computes nothing before it is asked. Stages
// reshape documents by stacking views, so a field that no later stage reads is never decrypted,
// and documents are built only for the rows that reach the end. A [Frame] is a selection of a
// view's rows. [Needs] says which paths must survive where rows are copied out to be kept.
package frame

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/series"
)

// A Frame is a list of documents. It is for one goroutine, and ends when its arena is reset.
type Frame struct {
	Len   int
	Arena *series.Arena
	// Origins, if not nil, gives for each row the row that it came from in some earlier list.
	Origins []int32
	root    View
	rows    []int32 // of root; nil for all
	fetched []fetched
	// parent is the frame that this one was taken from, and chosen its rows.
	parent *Frame
	chosen []int32
}

type fetched struct {
	path   []string
	values *series.Series
}

// New returns a Frame of all n rows of a view.
func New(root View, n int, a *series.Arena) *Frame { return &Frame{Len: n, Arena: a, root: root} }

// Take returns a Frame of the given rows, which may repeat.
func (f *Frame) Take(rows []int32) *Frame {
	taken := &Frame{Len: len(rows), Arena: f.Arena, root: f.root, rows: compose(f.rows, rows, f.Arena), parent: f, chosen: rows}
	if f.Origins != nil {
		taken.Origins = compose(f.Origins, rows, f.Arena)
	}
	return taken
}

// Keep is [Frame.Take] for ascending rows, and costs nothing if they are all there.
func (f *Frame) Keep(rows []int32) *Frame {
	if len(rows) == f.Len {
		return f
	}
	return f.Take(rows)
}

// Range returns the rows from start up to end.
func (f *Frame) Range(start, end int) *Frame {
	rows := f.Arena.Rows(end - start)
	for i := range rows {
		rows[i] = int32(start + i)
	}
	return f.Keep(rows)
}

// With returns the same rows with other contents.
func (f *Frame) With(root View) *Frame {
	return &Frame{Len: f.Len, Arena: f.Arena, Origins: f.Origins, root: root}
}

// View returns the frame's rows as a view.
func (f *Frame) View() View {
	if f.rows == nil {
		return f.root
	}
	return taken{f.root, f.rows}
}

// Field returns what a path leads to in each row, or nil if it leads through an array in one. The
// empty path gives the documents.
func (f *Frame) Field(path []string) (*series.Series, error) {
	if s, ok := f.known(path); ok {
		return s, nil
	}
	s, _ := f.parent.known(path)
	if s != nil {
		s = s.Take(f.chosen, f.Arena)
	} else {
		var err error
		if s, err = f.root.Field(path, f.rows, f.Arena); err != nil {
			return nil, err
		}
	}
	f.fetched = append(f.fetched, fetched{path, s})
	return s, nil
}

func (f *Frame) known(path []string) (*series.Series, bool) {
	for i := 0; f != nil && i < len(f.fetched); i++ {
		if slices.Equal(f.fetched[i].path, path) {
			return f.fetched[i].values, true
		}
	}
	return nil, false
}

// Reach is [Frame.Field] for as much of a path as leads through no array. It returns the rest too.
func (f *Frame) Reach(path []string) (s *series.Series, rest []string, err error) {
	for n := len(path); s == nil && err == nil; n-- {
		s, err = f.Field(path[:n])
		rest = path[n:]
	}
	return s, rest, err
}

// Docs returns, for each row, a document that holds at least what needs asks for.
func (f *Frame) Docs(needs *Needs) (*series.Series, error) {
	narrow, err := f.narrow(needs, nil, func(s *series.Series) (View, error) { return Values(s), nil })
	if err != nil {
		return nil, err
	}
	return narrow.Field(nil, nil, f.Arena)
}

// Retain copies what needs asks for into a table, which outlives the frame.
func (f *Frame) Retain(needs *Needs) (*Table, error) {
	t := &Table{Len: f.Len}
	var err error
	t.root, err = f.narrow(needs, nil, func(s *series.Series) (View, error) {
		if !s.Fits() || t.Size > 4*series.Room(max(f.Len, 2)) {
			return nil, series.ErrTooLarge
		}
		s = s.Clone()
		t.Size += s.Size()
		return Values(s), nil
	})
	return t, err
}

// narrow fetches what needs asks for below a path, and passes each series through keep. It stops at
// any array on the way, and keeps that whole.
func (f *Frame) narrow(needs *Needs, path []string, keep func(*series.Series) (View, error)) (View, error) {
	var s *series.Series
	var err error
	switch {
	case needs.ordered && !needs.whole:
		s, err = f.root.Pick(func(name string) bool { return needs.find(name) != nil }, f.rows, f.Arena)
	case needs.whole || len(path) > 0 && needs.outline:
		s, err = f.Field(path)
	default:
		var parts View
		if parts, err = f.narrowEach(needs, path, keep); parts != nil || err != nil {
			return parts, err
		}
		s, err = f.Field(path)
	}
	if s == nil || err != nil {
		return nil, err
	}
	return keep(s)
}

func (f *Frame) narrowEach(needs *Needs, path []string, keep func(*series.Series) (View, error)) (View, error) {
	children := make([]View, len(needs.names))
	for i, name := range needs.names {
		var err error
		if children[i], err = f.narrow(needs.inner[i], append(slices.Clip(path), name), keep); children[i] == nil {
			return nil, err
		}
	}
	return Object(f.Len, needs.names, children), nil
}

// compose returns the given rows of a selection. Nil stands for all rows.
func compose(selection, rows []int32, a *series.Arena) []int32 {
	switch {
	case rows == nil:
		return selection
	case selection == nil:
		return rows
	default:
		return series.Gather(a.Rows(len(rows)), selection, rows)
	}
}
