// Package project reshapes documents: the projection of find, and the stages $project, $addFields
// and $unset.
//
// A projection is a tree of [Field] nodes that planners may inspect and must not change. Fields that
// pass through keep the document's order. A computed field takes the place of its namesake in
// $addFields and comes after the others in an inclusion.
package project

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
)

// A Kind says what a projection does with a field.
type Kind uint8

// The kinds of field.
const (
	Nested    Kind = iota // Fields apply to the embedded document, or to each element of the array
	Include               // passes through
	Exclude               // is removed
	Compute               // gets the value of Expr
	Slice                 // is cut down by find's $slice
	ElemMatch             // is cut down by find's $elemMatch
)

// A Field is one name in a projection.
type Field struct {
	Name   string
	Kind   Kind
	Expr   expr.Expr
	Fields []*Field

	computes    bool           // it, or a field below it, can appear where the document has none
	index       map[string]int // of Fields, once there are many
	skip, limit int            // of Slice; a negative skip counts from the end
	filter      *match.Filter  // of ElemMatch
}

// A Projection maps documents to documents. A nil Projection changes nothing. It is safe for
// concurrent use.
type Projection struct {
	// Field is the root, whose Fields are the top-level names. An inclusion lists an implied _id.
	Field
	// KeepsOthers says that fields not named pass through, as in an exclusion and in $addFields.
	KeepsOthers bool

	positional []string      // the path before ".$"
	query      *match.Filter // gives the position
}

// indexFrom is the number of fields at which a map beats a scan.
const indexFrom = 16

// find returns the place of a name among the Fields, or -1.
func (f *Field) find(name string) int {
	if f.index != nil {
		return f.index[name] - 1
	}
	for i, child := range f.Fields {
		if child.Name == name {
			return i
		}
	}
	return -1
}

func (f *Field) add(child *Field) {
	f.Fields = append(f.Fields, child)
	if len(f.Fields) == indexFrom {
		f.index = map[string]int{}
	}
	for i := len(f.index); f.index != nil && i < len(f.Fields); i++ {
		f.index[f.Fields[i].Name] = i + 1
	}
}

// descend returns the Nested field at the path, which it creates if need be, or nil if a field of
// another kind is in the way.
func (f *Field) descend(path []string) *Field {
	for _, name := range path {
		i := f.find(name)
		if i < 0 {
			i = len(f.Fields)
			f.add(&Field{Name: name})
		}
		if f = f.Fields[i]; f.Kind != Nested {
			return nil
		}
	}
	return f
}

// markComputed sets computes throughout the finished tree.
func (f *Field) markComputed() {
	f.computes = f.Kind == Compute || f.Kind == ElemMatch
	for _, child := range f.Fields {
		child.markComputed()
		f.computes = f.computes || child.computes
	}
}

// Leaves yields each field that is not Nested, with its dotted path.
func (p *Projection) Leaves(yield func(string, *Field) bool) { p.leaves("", yield) }

func (f *Field) leaves(prefix string, yield func(string, *Field) bool) bool {
	return !slices.ContainsFunc(f.Fields, func(child *Field) bool {
		if child.Kind == Nested {
			return !child.leaves(prefix+child.Name+".", yield)
		}
		return !yield(prefix+child.Name, child)
	})
}

// Dependencies returns what the projection reads to make the fields that it names. If KeepsOthers is
// set, the other fields pass through as well, which is not counted here.
func (p *Projection) Dependencies() expr.Needs {
	var needs expr.Needs
	if p.positional != nil {
		needs = p.query.Dependencies()
		needs.AddPath(p.positional[0])
	}
	for path, f := range p.Leaves {
		switch f.Kind {
		case Exclude:
		case Compute:
			needs.Add(f.Expr)
			// The arrays on the way decide how often the field appears.
			if top, _, nested := strings.Cut(path, "."); nested {
				needs.AddPath(top)
			}
		default:
			needs.AddPath(path)
		}
	}
	return needs
}

// Preserves reports whether a filter or a sort on the dotted path sees the same before and after.
func (p *Projection) Preserves(path string) bool {
	top, _, _ := strings.Cut(path, ".")
	i := p.find(top)
	if i < 0 {
		return p.KeepsOthers
	}
	return p.Fields[i].Kind == Include && (p.positional == nil || p.positional[0] != top)
}

// IsPositional reports whether the projection uses the operator $.
func (p *Projection) IsPositional() bool { return p != nil && p.positional != nil }
