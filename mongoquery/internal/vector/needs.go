package vector

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/internal/frame"
	"example.com/qshield/mongoquery/internal/match"
	"example.com/qshield/mongoquery/value"
)

// needExpr adds what e reads of the document to needs, and returns needs. A nil e reads nothing.
func needExpr(needs *frame.Needs, e expr.Expr) *frame.Needs {
	var parts []expr.Expr
	switch e := e.(type) {
	case *expr.Path:
		if e.Slot == expr.Root {
			needs.Add(e.Fields...)
		}
	case *expr.Variable:
		if e.Slot == expr.Root {
			needs.Add()
		}
	case *expr.Object:
		parts = e.Values
	case *expr.Array:
		parts = e.Elements
	case *expr.Call:
		if path := measured(e); path != nil {
			needs.AddOutline(path...)
			return needs
		}
		parts = e.Args
	}
	for _, part := range parts {
		needExpr(needs, part)
	}
	return needs
}

// measured returns the path of a call that asks only how long an array is, or else nil.
func measured(c *expr.Call) []string {
	switch c.Name {
	case "$size":
		return rootPath(c.Args[0])
	case "$eq", "$ne":
		if v, _ := expr.ConstantOf(c.Args[1]); isEmptyArray(v) {
			return rootPath(c.Args[0])
		}
	}
	return nil
}

// rootPath returns the fields of a path into the document, or nil for any other expression.
func rootPath(e expr.Expr) []string {
	if p, ok := e.(*expr.Path); ok && p.Slot == expr.Root {
		return p.Fields
	}
	return nil
}

func isEmptyArray(v value.Value) bool { return v.Type() == value.TypeArray && v.Array().IsEmpty() }

// needFilter adds what a filter reads to needs, and returns needs.
func needFilter(needs *frame.Needs, filter *match.Filter) *frame.Needs {
	for leaf := range filter.Leaves {
		if leaf.Op == match.Expr {
			needExpr(needs, leaf.Expr)
			continue
		}
		if !leaf.Op.HasPath() {
			needs.Add()
			continue
		}
		path := strings.Split(leaf.Path, ".")
		named := beforePosition(path)
		switch {
		case len(named) == len(path)-1 && leaf.Op == match.Exists:
			needs.Add(path...) // whether an element exists does not depend on what it holds
		case len(named) == len(path) && (leaf.Op == match.Size || leaf.Op == match.Eq && isEmptyArray(leaf.Value)):
			needs.AddOutline(path...)
		default:
			needs.Add(named...)
		}
	}
	return needs
}

// beforePosition cuts a path ahead of the first name that might be a position in an array.
func beforePosition(path []string) []string {
	i := slices.IndexFunc(path[1:], func(name string) bool { _, ok := match.ArrayIndex(name); return ok })
	if i < 0 {
		return path
	}
	return path[:i+1]
}

// needFields returns the needs of a reader of some top-level fields, or of all if fields is nil.
func needFields(fields []string) *frame.Needs {
	if fields == nil {
		return frame.Everything()
	}
	needs := &frame.Needs{}
	for _, name := range fields {
		needs.Add(name)
	}
	if len(fields) > 1 {
		needs.AddOrder()
	}
	return needs
}
