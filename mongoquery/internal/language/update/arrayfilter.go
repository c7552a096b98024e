package update

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// An arrayFilter picks the elements that $[identifier] stands for. A nil arrayFilter picks them all.
type arrayFilter struct {
	identifier string
	filter     *match.Filter
	used       bool
}

// arrayFilters are the filters of an update, each under its $[identifier].
type arrayFilters map[string]*arrayFilter

func parseArrayFilters(specs value.Array, scope *expr.Scope) (arrayFilters, error) {
	if specs.IsEmpty() {
		return nil, nil
	}
	filters := arrayFilters{}
	for _, spec := range specs.All() {
		if spec.Type() != value.TypeDoc {
			return nil, errcode.New(errcode.TypeMismatch, "Each array filter must be an object, found %v", spec.Type())
		}
		f, err := parseArrayFilter(spec.Doc(), scope)
		if err != nil {
			return nil, err
		}
		selector := "$[" + f.identifier + "]"
		if filters[selector] != nil {
			return nil, errcode.New(errcode.FailedToParse, "Found multiple array filters with the same top-level field name %s", f.identifier)
		}
		filters[selector] = f
	}
	return filters, nil
}

func parseArrayFilter(spec value.Doc, scope *expr.Scope) (*arrayFilter, error) {
	filter, err := match.Parse(spec, scope, match.AllowNone)
	if err != nil {
		return nil, err
	}
	var names []string
	for leaf := range filter.Leaves {
		name, _, _ := strings.Cut(leaf.Path, ".")
		names = append(names, name)
	}
	if names = slices.Compact(names); len(names) != 1 {
		return nil, errcode.New(errcode.FailedToParse, "Error parsing array filter: expected a single top-level field name in %v", spec)
	}
	const lower = "abcdefghijklmnopqrstuvwxyz"
	if strings.IndexAny(names[0], lower) != 0 || strings.Trim(names[0], lower+"ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789") != "" {
		return nil, badValue("Error parsing array filter: the top-level field name must be an alphanumeric string beginning with a lowercase letter, found '%s'", names[0])
	}
	return &arrayFilter{identifier: names[0], filter: filter}, nil
}

func (f *arrayFilter) picks(element value.Value) (bool, error) {
	if f == nil {
		return true, nil
	}
	return f.filter.Matches(value.NewDoc(value.F(f.identifier, element)), nil)
}

// reads reports whether the filter may look at a path within the element.
func (f *arrayFilter) reads(path []string) bool {
	if f == nil {
		return false
	}
	for leaf := range f.filter.Leaves {
		var tested node
		tested.insert(strings.Split(leaf.Path, "."), &modifier{}, nil)
		if tested.children[0].touches(path) {
			return true
		}
	}
	return false
}
