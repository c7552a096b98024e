package update

import (
	"math"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// A pusher inserts elements, then sorts the array, then cuts it down.
type pusher struct {
	each            []value.Value
	position, slice int64     // negative ones count from the end
	order           []sortKey // nil leaves the order alone
}

// A sortKey orders by a dotted path within each element or, if the path is empty, by the element.
type sortKey struct {
	path      string
	direction int
}

func push(arg value.Value, _ *expr.Scope) (*modifier, error) {
	p := &pusher{each: []value.Value{arg}, position: math.MaxInt64, slice: math.MaxInt64}
	if clauses := arg.Doc(); clauses.Has("$each") {
		var seen []string
		for name, v := range clauses.All() {
			if slices.Contains(seen, name) {
				return nil, badValue("Only one %s is supported.", name)
			}
			seen = append(seen, name)
			if err := p.set(name, v); err != nil {
				return nil, err
			}
		}
	}
	return &modifier{appends: true, apply: p.apply}, nil
}

func (p *pusher) set(clause string, v value.Value) error {
	n, whole := v.Whole()
	switch {
	case clause == "$each" && v.Type() == value.TypeArray:
		p.each = v.Array().Values()
	case clause == "$each":
		return badValue("The argument to $each in $push must be an array but it was of type: %v", v.Type())
	case clause == "$sort":
		return p.setOrder(v)
	case clause != "$slice" && clause != "$position":
		return badValue("Unrecognized clause in $push: %s", clause)
	case !whole:
		return badValue("The value for %s must be an integer value, not %v", clause, v)
	case clause == "$slice":
		p.slice = n
	default:
		p.position = n
	}
	return nil
}

func (p *pusher) setOrder(spec value.Value) error {
	if spec.Type() != value.TypeDoc {
		return p.addKey("", spec)
	}
	if spec.Doc().IsEmpty() {
		return badValue("The $sort pattern is empty when it should be a set of fields.")
	}
	for path, direction := range spec.Doc().All() {
		if slices.Contains(strings.Split(path, "."), "") {
			return badValue("The $sort field '%s' is empty or has an empty part", path)
		}
		if err := p.addKey(path, direction); err != nil {
			return err
		}
	}
	return nil
}

func (p *pusher) addKey(path string, direction value.Value) error {
	n, _ := direction.Whole()
	if n != 1 && n != -1 {
		return badValue("The $sort is invalid: use 1/-1 to sort the whole element, or {field:1/-1} to sort embedded fields")
	}
	p.order = append(p.order, sortKey{path, int(n)})
	return nil
}

func (k sortKey) of(element value.Value) value.Value {
	if k.path == "" {
		return element
	}
	if v := element.Doc().At(k.path); element.Type() == value.TypeDoc && !v.IsMissing() {
		return v
	}
	return value.Null
}

func (p *pusher) apply(w *walker, old value.Value) (value.Value, bool, error) {
	if err := w.requireArray(errcode.BadValue, "$push", old); err != nil {
		return old, false, err
	}
	elements := old.Array().Values()
	elements = slices.Insert(elements, offset(p.position, len(elements)), p.each...)
	if p.order != nil {
		slices.SortStableFunc(elements, func(a, b value.Value) int {
			for _, k := range p.order {
				if order := value.Compare(k.of(a), k.of(b), w.context.Collator); order != 0 {
					return order * k.direction
				}
			}
			return 0
		})
	}
	if cut := offset(p.slice, len(elements)); p.slice < 0 {
		elements = elements[cut:]
	} else {
		elements = elements[:cut]
	}
	v := value.NewArray(elements...).Value()
	return v, v != old || len(p.each) > 0 || p.order != nil && len(elements) > 0, nil
}

// offset places n, which counts from the end if it is negative, within an array of the length.
func offset(n int64, length int) int {
	if n < 0 {
		n += int64(length)
	}
	return int(max(0, min(n, int64(length))))
}
