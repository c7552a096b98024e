package pipeline

import (
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// appendValues appends all values at a path. At an array on the way, a number picks an element and
// a name looks into each document. An array at the end stands for its elements.
func appendValues(values []value.Value, v value.Value, path []string) []value.Value {
	switch {
	case v.IsMissing():
	case len(path) == 0 && v.Type() == value.TypeArray:
		return append(values, v.Array().Values()...)
	case len(path) == 0:
		return append(values, v)
	case v.Type() == value.TypeDoc:
		return appendValues(values, v.Doc().Get(path[0]), path[1:])
	case v.Type() == value.TypeArray:
		if i, isIndex := match.ArrayIndex(path[0]); isIndex {
			return appendValues(values, v.Array().At(i), path[1:])
		}
		for _, element := range v.Array().All() {
			if element.Type() == value.TypeDoc {
				values = appendValues(values, element, path)
			}
		}
	}
	return values
}
