package vector

import (
	"slices"
	"strings"
	"sync"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// onElements returns a condition that selects the rows in which an element of the array at a path passes
// a test. Where the arrays are not stored as columns, it leaves the rows to another condition.
func onElements(path []string, test, otherwise condition) condition {
	return func(w *worker, f *frame.Frame) ([]int32, error) {
		elements, owners, err := f.Elements(path)
		switch {
		case err != nil:
			return nil, err
		case elements == nil:
			return otherwise(w, f)
		case elements.Len == 0:
			return f.Arena.Rows(0), nil
		}
		passed, err := test(w, elements)
		return slices.Compact(series.Gather(f.Arena.Rows(len(passed)), owners, passed)), err
	}
}

// maxArrayDepth is the longest path to an array that a filter's clause is compiled for.
const maxArrayDepth = 4

// throughArrays tests a clause whose path leads through an array. Each name of the path may be the array.
func throughArrays(clause *match.Filter) condition {
	test, path := matchEach(clause), strings.Split(clause.Path, ".")
	if ok, err := clause.Accepts(value.Missing); ok || err != nil || len(beforePosition(path)) < len(path) {
		return test // a row may pass without any element, or by an element's position
	}
	for n := min(len(path)-1, maxArrayDepth); n > 0; n-- {
		inner := *clause
		inner.Path = strings.Join(path[n:], ".")
		test = onElements(path[:n], lazily(func() condition { return compileFilter(&inner) }), test)
	}
	return test
}

// lazily compiles a condition when it is first used, since few paths ever meet an array.
func lazily(compile func() condition) condition {
	compiled := sync.OnceValue(compile)
	return func(w *worker, f *frame.Frame) ([]int32, error) { return compiled()(w, f) }
}

// unwindColumns is the step of $unwind for arrays that are stored as columns. It returns nil for others.
func (u *Unwind) unwindColumns(f *frame.Frame) (*frame.Frame, error) {
	elements, owners, err := f.Elements(u.Path)
	if elements == nil {
		return nil, err
	}
	positions, unwound := f.Arena.Ints(len(owners)), 0
	for i, owner := range owners {
		if i > 0 && owner == owners[i-1] {
			positions[i] = positions[i-1] + 1
		} else {
			positions[i], unwound = 0, unwound+1
		}
	}
	if u.Preserve && unwound < f.Len {
		return nil, nil
	}
	out := f.Take(owners).SetAt(u.Path, elements.View())
	if u.Index != "" {
		out = out.SetAt([]string{u.Index}, frame.Values(&series.Series{Kind: series.Ints, Type: value.TypeInt64, Len: len(owners), Ints: positions}))
	}
	return out, nil
}
