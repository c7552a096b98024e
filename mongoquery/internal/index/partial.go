package index

import (
	"slices"

	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

const maxPartialDepth = 4

// checkPartial refuses what a partial filter may not hold. It reads the filter as written, which
// has parsed, because simplifying hides both depth and operators.
func checkPartial(filter value.Doc, depth int) error {
	if filter.Len() > 1 {
		depth++
	}
	if depth >= maxPartialDepth {
		return cannotCreate("partialFilterExpression depth may not exceed %d", maxPartialDepth)
	}
	for name, v := range filter.All() {
		switch {
		case name == "$and" || name == "$or":
			for _, clause := range v.Array().All() {
				if err := checkPartial(clause.Doc(), depth+1); err != nil {
					return err
				}
			}
		case name != "$comment" && (name != "" && name[0] == '$' || !isPartialTest(v)):
			return cannotCreate("Expression not supported in partial index: %v", value.NewDoc(value.F(name, v)))
		}
	}
	return nil
}

func isPartialTest(test value.Value) bool {
	if !match.IsOperators(test) {
		return test.Type() != value.TypeRegex
	}
	for operator, operand := range test.Doc().All() {
		switch operator {
		case "$eq", "$gt", "$gte", "$lt", "$lte", "$in", "$type", "$geoWithin", "$geoIntersects":
		case "$exists":
			if !operand.Truthy() {
				return false
			}
		case "$all":
			if operand.Array().IsEmpty() || slices.ContainsFunc(operand.Array().Values(), func(v value.Value) bool { return !isPartialTest(v) }) {
				return false
			}
		default:
			return false
		}
	}
	return true
}

// implies reports whether every document that matches query is sure to match partial. sameOrder
// says that both compare strings alike.
func implies(query, partial *match.Filter, sameOrder bool) bool {
	byQuery := func(p *match.Filter) bool { return implies(query, p, sameOrder) }
	ofPartial := func(q *match.Filter) bool { return implies(q, partial, sameOrder) }
	switch {
	case partial.IsTrue():
		return true
	case query.IsTrue():
		return false
	case partial.Op == match.And:
		return all(partial.Children, byQuery)
	case query.Op == match.Or:
		return all(query.Children, ofPartial)
	case partial.Op == match.Or && slices.ContainsFunc(partial.Children, byQuery):
		return true
	case query.Op == match.And:
		return slices.ContainsFunc(query.Children, ofPartial)
	case !query.Op.HasPath() || !partial.Op.HasPath():
		return false
	case partial.Op == match.Exists:
		return within(query.Path, partial.Path) && !accepts(query, value.Missing)
	}
	return query.Path == partial.Path && testImplies(query, partial, sameOrder)
}

// testImplies compares two tests of one path.
func testImplies(query, partial *match.Filter, sameOrder bool) bool {
	passes := func(v value.Value) bool {
		return (sameOrder || !holdsText(v)) && v.Type() != value.TypeArray && accepts(partial, v)
	}
	switch {
	case query.Op == partial.Op && query.Value == partial.Value && (sameOrder || !holdsText(query.Value)):
		return true
	case partial.Op == match.GeoWithin && query.Op == match.GeoWithin:
		return partial.Region.Encloses(query.Region)
	case partial.Op == match.Type:
		return query.Op == match.Type && query.Types&^partial.Types == 0
	case len(query.Patterns)+len(partial.Patterns) > 0:
		return false
	case query.Op == match.Eq:
		return passes(query.Value)
	case query.Op == match.In:
		return all(query.Values, passes)
	case !query.Op.IsComparison() || !partial.Op.IsComparison() || partial.Op == match.Eq:
		return false
	case isUpperBound(query) != isUpperBound(partial) || query.Value.Type().Rank() != partial.Value.Type().Rank():
		return false
	}
	return passes(query.Value) || query.Op == partial.Op && !holdsText(query.Value) && value.Equal(query.Value, partial.Value, nil)
}

func isUpperBound(f *match.Filter) bool { return f.Op == match.Lt || f.Op == match.Lte }

// accepts is for tests without patterns, or for a missing value. Neither can fail.
func accepts(f *match.Filter, v value.Value) bool {
	ok, err := f.Accepts(v)
	return ok && err == nil
}

// holdsText reports whether a collation may change how v compares.
func holdsText(v value.Value) bool {
	t := v.Type()
	return t == value.TypeString || t == value.TypeSymbol || t == value.TypeDoc || t == value.TypeArray
}

func all[T any](list []T, test func(T) bool) bool {
	return !slices.ContainsFunc(list, func(x T) bool { return !test(x) })
}
