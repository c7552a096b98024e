// Package match parses and evaluates MongoDB's query filters.
//
// A parsed filter is a tree of [Filter] nodes that planners may inspect and must not change. It is
// simplified as mongod simplifies it: nested and single-clause connectives are flattened, $ne, $nin
// and {$exists: false} become Not over their positive forms, $all becomes And, an $in of one value
// becomes that comparison, and an $or of equalities on one path becomes In.
package match

import (
	"maps"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/internal/language/regex"
	"example.com/qshield/mongoquery/internal/language/schema"
	"example.com/qshield/mongoquery/value"
)

// An Op is the kind of a node. The constants stand in the order into which mongod sorts the clauses
// of a conjunction, which decides whose array position the $ operator gets.
type Op uint8

// The kinds of node.
const (
	And            Op = iota // every child; with none it is always true
	Or                       // some child; with none it is always false
	ElemMatch                // some element of the array is a document that matches the one child
	ElemMatchValue           // some element of the array passes the one child, whose paths are unused
	Size
	Not // the one child does not match
	Nor
	Eq
	Lte
	Lt
	Gt
	Gte
	Regex
	Mod
	Exists
	In
	BitsAllSet
	BitsAllClear
	BitsAnySet
	BitsAnyClear
	Type
	GeoWithin
	GeoIntersects
	Expr
	Schema
	Search // only an index can answer it
)

var opNames = [...]string{
	And: "$and", Or: "$or", ElemMatch: "$elemMatch", ElemMatchValue: "$elemMatch", Size: "$size", Not: "$not",
	Nor: "$nor", Eq: "$eq", Lte: "$lte", Lt: "$lt", Gt: "$gt", Gte: "$gte", Regex: "$regex", Mod: "$mod",
	Exists: "$exists", In: "$in", BitsAllSet: "$bitsAllSet", BitsAllClear: "$bitsAllClear",
	BitsAnySet: "$bitsAnySet", BitsAnyClear: "$bitsAnyClear", Type: "$type", Expr: "$expr", Schema: "$jsonSchema",
	GeoWithin: "$geoWithin", GeoIntersects: "$geoIntersects",
	Search: "search",
}

// String returns the operator's name in the query language.
func (op Op) String() string { return opNames[op] }

// HasPath reports whether nodes of this kind test the values at a path.
func (op Op) HasPath() bool { return op > Or && op < Expr && op != Not && op != Nor }

// IsComparison reports whether op is Eq, Lt, Lte, Gt or Gte.
func (op Op) IsComparison() bool { return Eq <= op && op <= Gte }

// A Filter is a condition on documents. A nil Filter matches them all. It is safe for concurrent use.
type Filter struct {
	Op       Op
	Types    value.TypeSet // of Type
	Path     string        // dotted, if Op.HasPath
	Value    value.Value   // the operand as written, unless the node is a connective
	Children []*Filter
	// Values are the members of In that are not patterns, ascending and distinct under Collator.
	Values []value.Value
	// Patterns are the patterns of In, or the one of Regex.
	Patterns []Pattern
	Collator value.Collator
	Expr     expr.Expr
	Region   *geo.Region // of GeoWithin and GeoIntersects
	Search   IndexSearch

	numbers []int64 // the length of Size, the divisor and remainder of Mod, or bit positions
	mask    []byte  // of a bit test, little-endian
	schema  *schema.Schema
	// context is set in a parsed filter, for those who evaluate it without an Env.
	context *expr.Context
}

// A Pattern is a regular expression, compiled and as written.
type Pattern struct {
	*regex.Regex
	Source value.Value
}

// AllOf returns the conjunction of filters, of which any may be nil.
func AllOf(filters ...*Filter) *Filter {
	if len(filters) == 1 && filters[0] != nil {
		return filters[0]
	}
	clauses := make([]*Filter, 0, len(filters))
	for _, f := range filters {
		switch {
		case f == nil:
		case f.Op == Or && len(f.Children) == 0:
			return f
		case f.Op == And:
			clauses = append(clauses, f.Children...)
		default:
			clauses = append(clauses, f)
		}
	}
	if len(clauses) == 1 {
		return clauses[0]
	}
	return &Filter{Op: And, Children: clauses}
}

// AnyOf returns the disjunction of filters.
func AnyOf(filters ...*Filter) *Filter {
	var clauses []*Filter
	for _, f := range filters {
		switch {
		case f.IsTrue():
			return AllOf()
		case f.Op == Or:
			clauses = append(clauses, f.Children...)
		default:
			clauses = append(clauses, f)
		}
	}
	if len(clauses) == 1 {
		return clauses[0]
	}
	if in := asMembership(clauses); in != nil {
		return in
	}
	return &Filter{Op: Or, Children: clauses}
}

// asMembership turns alternative equalities and patterns on one path into In, or returns nil.
func asMembership(clauses []*Filter) *Filter {
	if len(clauses) == 0 {
		return nil
	}
	in := &Filter{Op: In, Path: clauses[0].Path, Collator: clauses[0].Collator}
	var members value.ArrayBuilder
	for _, c := range clauses {
		switch {
		case c.Path != in.Path || c.Collator != in.Collator:
			return nil
		case c.Op == Regex:
			in.Patterns = append(in.Patterns, c.Patterns...)
		case c.Op == Eq && c.Value.Type() != value.TypeRegex && !IsOperators(c.Value):
			in.Values = append(in.Values, c.Value)
		default:
			return nil
		}
		members.Add(c.Value)
	}
	in.Value = members.Array().Value()
	return in.settleMembers()
}

// settleMembers sorts the values of In, and reduces it to a simpler node if it has under two members.
func (f *Filter) settleMembers() *Filter {
	if f.Collator != nil {
		f.sortByKeys()
	} else {
		slices.SortStableFunc(f.Values, f.order)
		f.Values = slices.CompactFunc(f.Values, func(a, b value.Value) bool { return f.order(a, b) == 0 })
	}
	switch {
	case len(f.Values)+len(f.Patterns) != 1:
	case len(f.Values) == 1:
		f.Op, f.Value, f.Values = Eq, f.Values[0], nil
	default:
		f.Op, f.Value = Regex, f.Patterns[0].Source
	}
	return f
}

// sortByKeys sorts the values and drops repeats. It collates each only once, since that is slow.
func (f *Filter) sortByKeys() {
	first := make(map[string]value.Value, len(f.Values))
	var key []byte
	for _, v := range slices.Backward(f.Values) {
		key = value.AppendKey(key[:0], v, f.Collator)
		first[string(key)] = v
	}
	f.Values = f.Values[:0]
	for _, key := range slices.Sorted(maps.Keys(first)) {
		f.Values = append(f.Values, first[key])
	}
}

// interruptBy gives each node the context whose interrupt stops it.
func (f *Filter) interruptBy(context *expr.Context) {
	if f == nil {
		return
	}
	f.context = context
	for _, c := range f.Children {
		c.interruptBy(context)
	}
}

func (f *Filter) order(a, b value.Value) int { return value.Compare(a, b, f.Collator) }

func negate(f *Filter) *Filter { return &Filter{Op: Not, Children: []*Filter{f}} }

// IsTrue reports whether the filter has no condition.
func (f *Filter) IsTrue() bool { return f == nil || f.Op == And && len(f.Children) == 0 }

// Conjuncts returns the conditions that must all hold. The caller must not change the slice.
func (f *Filter) Conjuncts() []*Filter {
	switch {
	case f == nil:
		return nil
	case f.Op == And:
		return slices.Clip(f.Children)
	}
	return []*Filter{f}
}

// Leaves yields the nodes that read the document itself: those with a path, Expr, Schema and
// Search. It does not look inside an $elemMatch, whose paths start at the array's elements.
func (f *Filter) Leaves(yield func(*Filter) bool) { f.leaves(yield) }

func (f *Filter) leaves(yield func(*Filter) bool) bool {
	if f == nil {
		return true
	}
	if f.Op.HasPath() || f.Op >= Expr {
		return yield(f)
	}
	return !slices.ContainsFunc(f.Children, func(c *Filter) bool { return !c.leaves(yield) })
}

// Doc writes the simplified filter in the query language.
func (f *Filter) Doc() value.Doc {
	switch {
	case f.IsTrue():
		return value.NewDoc()
	case f.Op.HasPath():
		return single(f.Path, single(f.Op.String(), f.Value).Value())
	case f.Op == Search:
		return f.Value.Doc()
	case f.Op >= Expr:
		return single(f.Op.String(), f.Value)
	case len(f.Children) == 0:
		return single("$alwaysFalse", value.Int32(1))
	case f.Op == Not && f.Children[0].Op.HasPath():
		path, test := f.Children[0].Doc().First()
		return single(path, single("$not", test).Value())
	}
	var clauses value.ArrayBuilder
	for _, c := range f.Children {
		clauses.Add(c.Doc().Value())
	}
	if f.Op == Not {
		return single("$nor", clauses.Array().Value())
	}
	return single(f.Op.String(), clauses.Array().Value())
}

func single(name string, v value.Value) value.Doc { return value.NewDoc(value.F(name, v)) }

// Dependencies returns what the filter reads. A path stops before its first numeric part, which
// may be an array index.
func (f *Filter) Dependencies() expr.Needs {
	var needs expr.Needs
	for leaf := range f.Leaves {
		switch leaf.Op {
		case Expr:
			needs.Add(leaf.Expr)
		case Schema, Search:
			needs.Whole = true
		default:
			needs.AddPath(beforeIndex(leaf.Path))
		}
	}
	return needs
}

func beforeIndex(path string) string {
	for i := range len(path) {
		if path[i] == '.' {
			name, _, _ := strings.Cut(path[i+1:], ".")
			if _, isIndex := ArrayIndex(name); isIndex {
				return path[:i]
			}
		}
	}
	return path
}
