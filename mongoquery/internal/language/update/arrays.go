package update

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// requireArray refuses a value that exists and is not an array.
func (w *walker) requireArray(code errcode.Code, operator string, old value.Value) error {
	if old.IsMissing() || old.Type() == value.TypeArray {
		return nil
	}
	return errcode.New(code, "Cannot apply %s to the field '%s' of non-array type %v", operator, w.dotted(), old.Type())
}

// A valueSet holds values that are distinct under a collation.
type valueSet struct {
	collator value.Collator
	keys     map[string]bool
}

func newValueSet(values value.Array, collator value.Collator) *valueSet {
	s := &valueSet{collator: collator, keys: map[string]bool{}}
	for _, v := range values.All() {
		s.add(v)
	}
	return s
}

func (s *valueSet) has(v value.Value) bool {
	return s.keys[string(value.AppendKey(nil, v, s.collator))]
}

// add reports whether v is new.
func (s *valueSet) add(v value.Value) bool {
	before := len(s.keys)
	s.keys[string(value.AppendKey(nil, v, s.collator))] = true
	return len(s.keys) > before
}

func addToSet(arg value.Value, _ *expr.Scope) (*modifier, error) {
	additions := []value.Value{arg}
	if name, each := arg.Doc().First(); name == "$each" {
		switch {
		case each.Type() != value.TypeArray:
			return nil, errcode.New(errcode.TypeMismatch, "The argument to $each in $addToSet must be an array but it was of type %v", each.Type())
		case arg.Doc().Len() > 1:
			return nil, badValue("Found unexpected fields after $each in $addToSet: %v", arg)
		}
		additions = each.Array().Values()
	}
	return &modifier{appends: true, apply: func(w *walker, old value.Value) (value.Value, bool, error) {
		if err := w.requireArray(errcode.BadValue, "$addToSet", old); err != nil {
			return old, false, err
		}
		elements, present := old.Array().Values(), newValueSet(old.Array(), w.context.Collator)
		for _, v := range additions {
			if present.add(v) {
				elements = append(elements, v)
			}
		}
		v := value.NewArray(elements...).Value()
		return v, v != old, nil
	}}, nil
}

func pop(arg value.Value, _ *expr.Scope) (*modifier, error) {
	end, _ := arg.Whole()
	if end != 1 && end != -1 {
		return nil, errcode.New(errcode.FailedToParse, "$pop expects 1 or -1, found: %v", arg)
	}
	return &modifier{needsViablePath: true, apply: func(w *walker, old value.Value) (value.Value, bool, error) {
		elements := old.Array().Values()
		switch {
		case len(elements) == 0:
			return old, false, w.requireArray(errcode.TypeMismatch, "$pop", old)
		case end == 1:
			elements = elements[:len(elements)-1]
		default:
			elements = elements[1:]
		}
		return value.NewArray(elements...).Value(), true, nil
	}}, nil
}

// An elementTest says whether an element is to be removed.
type elementTest func(value.Value) (bool, error)

// removal returns a modifier that removes elements from an array.
func removal(operator string, test elementTest) *modifier {
	return &modifier{needsViablePath: true, apply: func(w *walker, old value.Value) (value.Value, bool, error) {
		err := w.requireArray(errcode.BadValue, operator, old)
		elements := old.Array().Values()
		kept := slices.DeleteFunc(elements, func(v value.Value) (remove bool) {
			if err == nil {
				remove, err = test(v)
			}
			return remove
		})
		return value.NewArray(kept...).Value(), len(kept) < len(elements), err
	}}
}

func pull(arg value.Value, scope *expr.Scope) (*modifier, error) {
	test, err := pullTest(arg, scope)
	return removal("$pull", test), err
}

// pullTest compiles a filter on the fields of documents, operators or a pattern for the element
// itself, or a value to equal.
func pullTest(arg value.Value, scope *expr.Scope) (elementTest, error) {
	switch first, _ := arg.Doc().First(); {
	case arg.Type() == value.TypeRegex || match.IsPathOperator(first):
		filter, err := match.Parse(value.NewDoc(value.F("", arg)), scope, match.AllowNone)
		return func(v value.Value) (bool, error) { return filter.Matches(value.NewDoc(value.F("", v)), nil) }, err
	case arg.Type() == value.TypeDoc:
		filter, err := match.Parse(arg.Doc(), scope, match.AllowNone)
		return func(v value.Value) (bool, error) {
			if v.Type() != value.TypeDoc {
				return false, nil
			}
			return filter.Matches(v.Doc(), nil)
		}, err
	}
	return func(v value.Value) (bool, error) { return value.Equal(v, arg, scope.Collator), nil }, nil
}

func pullAll(arg value.Value, scope *expr.Scope) (*modifier, error) {
	if arg.Type() != value.TypeArray {
		return nil, badValue("$pullAll requires an array argument but was given a %v", arg.Type())
	}
	unwanted := newValueSet(arg.Array(), scope.Collator)
	return removal("$pullAll", func(v value.Value) (bool, error) { return unwanted.has(v), nil }), nil
}
