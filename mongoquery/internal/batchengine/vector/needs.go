package vector

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// needExpr adds what e reads of the document to needs. A nil e reads nothing.
func needExpr(needs *frame.Needs, e expr.Expr) { needPart(needs, e, frame.Everything()) }

// needPart is needExpr where only a part of the result is read, and returns needs. Following that
// part back through the operators on arrays spares a join from copying fields that nothing reads.
func needPart(needs *frame.Needs, e expr.Expr, part *frame.Needs) *frame.Needs {
	readings{expr.Root: needs}.add(e, part)
	return needs
}

// readings holds what is read of the document, and of the variables that stand for elements.
type readings map[expr.Slot]*frame.Needs

func (r readings) add(e expr.Expr, part *frame.Needs) {
	var operands []expr.Expr
	switch e := e.(type) {
	case *expr.Path:
		r.addPath(e.Slot, e.Fields, part)
	case *expr.Variable:
		r.addPath(e.Slot, nil, part)
	case *expr.Object:
		operands = e.Values
	case *expr.Array:
		operands = e.Elements
	case *expr.Call:
		operands = r.addArray(e, part)
	}
	for _, operand := range operands {
		r.add(operand, frame.Everything())
	}
}

func (r readings) addPath(slot expr.Slot, path []string, part *frame.Needs) {
	if needs := r[slot]; needs != nil {
		needs.AddPart(path, part)
	}
}

// addArray deals with the operands of which a call reads only a part, and returns the others.
func (r readings) addArray(c *expr.Call, part *frame.Needs) []expr.Expr {
	switch c.Name {
	case "$size":
		part = &frame.Needs{}
	case "$eq", "$ne":
		if v, _ := expr.ConstantOf(c.Args[1]); !isEmptyArray(v) {
			return c.Args
		}
		part = &frame.Needs{}
	case "$map", "$filter":
		element := &frame.Needs{}
		if c.Name == "$filter" {
			element, part = part.Clone(), frame.Everything()
		}
		r[c.Slots[0]] = element
		r.add(c.Args[1], part)
		r.add(c.Args[0], element)
		return c.Args[2:]
	case "$ifNull":
		for _, operand := range c.Args {
			r.add(operand, part)
		}
		return nil
	case "$arrayElemAt", "$first", "$last", "$slice", "$reverseArray":
	default:
		return c.Args
	}
	r.add(c.Args[0], part)
	return c.Args[1:]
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
			needs.AddPart(path, &frame.Needs{})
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
