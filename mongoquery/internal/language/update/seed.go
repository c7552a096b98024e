package update

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// Seed returns the document from which an upsert starts: the fields that the filter's conjunction
// sets equal to something. For a replacement, only _id counts.
func Seed(filter *match.Filter, idOnly bool) (value.Doc, error) {
	root := &node{}
	for _, f := range filter.Conjuncts() {
		if f.Op != match.Eq {
			continue
		}
		path := strings.Split(f.Path, ".")
		switch {
		case idOnly && path[0] != "_id":
		case idOnly && len(path) > 1:
			return nil, errcode.New(errcode.NotExactValueField, "field at '_id' must be exactly specified, field at sub-path '%s' found", f.Path)
		case root.insert(path, set(f.Value), nil) > 0:
			return nil, errcode.New(errcode.NotSingleValueField, "cannot infer query fields to set, path '%s' is matched twice", f.Path)
		}
	}
	root.sort()
	return root.build().Doc(), nil
}

// build returns the value that a tree of $set modifiers spells out, taking every name literally.
func (n *node) build() value.Value {
	if n.modifier != nil {
		v, _, _ := n.modifier.apply(nil, value.Missing)
		return v
	}
	var out value.Builder
	for _, c := range n.children {
		out.Add(c.name, c.build())
	}
	return out.Doc().Value()
}
