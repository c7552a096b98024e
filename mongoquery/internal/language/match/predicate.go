package match

import (
	"slices"

	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// test applies a node to one value, without looking at the elements of an array in its place.
func (m *matcher) test(f *Filter, v value.Value) bool {
	if !m.step(0) {
		return false
	}
	switch f.Op {
	case Eq, Lt, Lte, Gt, Gte:
		return f.compares(v)
	case In:
		if v.IsNullish() {
			v = value.Null
		}
		_, found := slices.BinarySearchFunc(f.Values, v, f.order)
		return found || m.anyPattern(f.Patterns, v)
	case Regex:
		return m.anyPattern(f.Patterns, v)
	case Exists:
		return !v.IsMissing()
	case Type:
		return f.Types.Has(v.Type())
	case GeoWithin, GeoIntersects:
		return m.inRegion(f.Region, v)
	case Size:
		return v.Type() == value.TypeArray && int64(v.Array().Len()) == f.numbers[0]
	case Mod:
		if !v.IsNumber() {
			return false
		}
		n, ok := number.Truncate(v)
		return ok && n%f.numbers[0] == f.numbers[1]
	case ElemMatch, ElemMatchValue:
		for i, element := range v.Array().All() {
			if m.element(f, element) {
				m.position = i
				return true
			}
		}
		return false
	case And:
		return !slices.ContainsFunc(f.Children, func(c *Filter) bool { return !m.test(c, v) })
	case Or, Not:
		return slices.ContainsFunc(f.Children, func(c *Filter) bool { return m.test(c, v) }) == (f.Op == Or)
	default:
		return f.bitsMatch(v)
	}
}

func (m *matcher) element(f *Filter, v value.Value) bool {
	if f.Op == ElemMatchValue {
		return m.test(f.Children[0], v)
	}
	return v.Doc() != nil && m.matches(f.Children[0], v.Doc())
}

// compares holds a value against the operand. Only values of the operand's kind can pass, except
// that null stands for missing and undefined too, and that MinKey and MaxKey bound everything.
// NaN equals itself and is neither below nor above another number.
func (f *Filter) compares(v value.Value) bool {
	operand := f.Value.Type()
	switch {
	case operand == value.TypeNull && v.IsNullish():
		v = value.Null
	case operand == value.TypeMinKey || operand == value.TypeMaxKey:
	case operand.Rank() != v.Type().Rank() || v.IsNaN() != f.Value.IsNaN():
		return false
	}
	switch order := value.Compare(v, f.Value, f.Collator); {
	case order < 0:
		return f.Op == Lt || f.Op == Lte
	case order > 0:
		return f.Op == Gt || f.Op == Gte
	}
	return f.Op != Lt && f.Op != Gt
}

func (m *matcher) anyPattern(patterns []Pattern, v value.Value) bool {
	isText := v.Type() == value.TypeString || v.Type() == value.TypeSymbol
	for _, p := range patterns {
		found := v == p.Source
		if isText && m.err == nil {
			found, m.err = p.MatchString(v.Str())
		}
		if found {
			return true
		}
	}
	return false
}
