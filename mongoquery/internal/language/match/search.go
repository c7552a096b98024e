package match

import (
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

// An IndexSearch is a condition that only an index can answer, such as $text. It stands in the
// filter that a query starts with, where package index finds it.
type IndexSearch interface {
	// Operator returns the name under which package index lists the search's planner.
	Operator() string
	// Provides returns the metadata that the search gives to each document.
	Provides() meta.Keys
	// Misplaced returns the error for a search that comes after other stages, such as those of a view.
	Misplaced() error
	// Matches tests a document that the index has yielded. It may take the index's word for it.
	Matches(doc value.Doc) bool
}

// NewSearch returns the node of a search. The clause is the search as a filter, for explain.
func NewSearch(s IndexSearch, clause value.Doc) *Filter {
	return &Filter{Op: Search, Value: clause.Value(), Search: s}
}

// Searches returns the nodes of the kind Search.
func (f *Filter) Searches() (found []*Filter) {
	for leaf := range f.Leaves {
		if leaf.Op == Search {
			found = append(found, leaf)
		}
	}
	return found
}

// Replacing returns a filter in which another node takes the place of a search's. A nil one is true.
func (f *Filter) Replacing(node, with *Filter) *Filter {
	if f == node {
		return AllOf(with)
	}
	if f.Op != And && f.Op != Or {
		return f
	}
	clauses := make([]*Filter, len(f.Children))
	for i, c := range f.Children {
		clauses[i] = c.Replacing(node, with)
	}
	if f.Op == And {
		return AllOf(clauses...)
	}
	return AnyOf(clauses...)
}

// Provides returns the metadata that the filter's searches give to each document.
func (f *Filter) Provides() (keys meta.Keys) {
	for _, node := range f.Searches() {
		keys |= node.Search.Provides()
	}
	return keys
}
