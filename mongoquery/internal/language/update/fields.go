package update

import (
	"maps"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// A modifier is an operator with its argument for one path.
type modifier struct {
	// apply returns the new value, and whether MongoDB counts it as a change. Old is missing if the
	// field does not exist, and the new value is missing to remove it.
	apply func(w *walker, old value.Value) (v value.Value, changed bool, err error)
	// needsViablePath makes a path through a scalar an error even though nothing would be created.
	needsViablePath bool
	// appends says that a change stream reports added elements one by one.
	appends bool
}

type modifierParser func(arg value.Value, scope *expr.Scope) (*modifier, error)

// operators holds every operator but $rename, which has two paths.
var operators = map[string]modifierParser{
	"$set":         func(arg value.Value, _ *expr.Scope) (*modifier, error) { return set(arg), nil },
	"$unset":       func(value.Value, *expr.Scope) (*modifier, error) { return set(value.Missing), nil },
	"$setOnInsert": setOnInsert,
	"$inc":         arithmetic("$inc", number.AddChecked, func(arg value.Value) value.Value { return arg }),
	"$mul":         arithmetic("$mul", number.MultiplyChecked, func(arg value.Value) value.Value { return number.Multiply(arg, value.Int32(0)) }),
	"$min":         extreme(-1),
	"$max":         extreme(+1),
	"$currentDate": currentDate,
	"$bit":         bit,
	"$push":        push,
	"$addToSet":    addToSet,
	"$pop":         pop,
	"$pull":        pull,
	"$pullAll":     pullAll,
}

// Operators lists the update operators that are supported.
func Operators() []string {
	names := slices.AppendSeq([]string{"$rename"}, maps.Keys(operators))
	slices.Sort(names)
	return names
}

func set(v value.Value) *modifier {
	return &modifier{apply: func(_ *walker, old value.Value) (value.Value, bool, error) { return v, v != old, nil }}
}

func setOnInsert(arg value.Value, _ *expr.Scope) (*modifier, error) {
	return &modifier{apply: func(w *walker, old value.Value) (value.Value, bool, error) {
		return arg, w.inserting && arg != old, nil
	}}, nil
}

// arithmetic returns the parser of $inc or $mul. Initial gives the value of a field that was missing.
func arithmetic(name string, combine func(a, b value.Value) (value.Value, bool), initial func(value.Value) value.Value) modifierParser {
	return func(arg value.Value, _ *expr.Scope) (*modifier, error) {
		if !arg.IsNumber() {
			return nil, errcode.New(errcode.TypeMismatch, "Cannot apply %s with non-numeric argument: %v", name, arg)
		}
		return &modifier{apply: func(w *walker, old value.Value) (value.Value, bool, error) {
			if old.IsMissing() {
				return initial(arg), true, nil
			}
			if !old.IsNumber() {
				return old, false, errcode.New(errcode.TypeMismatch, "Cannot apply %s to the field '%s' of non-numeric type %v", name, w.dotted(), old.Type())
			}
			v, ok := combine(arg, old)
			if !ok {
				return old, false, badValue("Failed to apply %s to the value %v of '%s': the result overflows", name, old, w.dotted())
			}
			return v, v.Type() != old.Type() || v.IsNaN() || !value.Equal(v, old, nil), nil
		}}, nil
	}
}

// extreme returns the parser of $min or $max, which replace a value that lies in the direction given.
func extreme(direction int) modifierParser {
	return func(arg value.Value, _ *expr.Scope) (*modifier, error) {
		return &modifier{apply: func(w *walker, old value.Value) (value.Value, bool, error) {
			return arg, old.IsMissing() || value.Compare(arg, old, w.context.Collator) == direction, nil
		}}, nil
	}
}

func currentDate(arg value.Value, scope *expr.Scope) (*modifier, error) {
	name, kind := arg.Doc().First()
	typed := arg.Type() == value.TypeDoc && arg.Doc().Len() == 1 && name == "$type"
	var now value.Value
	switch {
	case arg.Type() == value.TypeBool || typed && kind == value.String("date"):
		now = value.Date(scope.Now)
	case typed && kind == value.String("timestamp"):
		now = timestamp(scope.Context)
	default:
		return nil, badValue("%v is not valid for $currentDate. Please use a boolean ('true') or a $type expression ({$type: 'timestamp/date'}).", arg)
	}
	return &modifier{apply: func(*walker, value.Value) (value.Value, bool, error) { return now, true, nil }}, nil
}

func isInteger(v value.Value) bool { return v.Type() == value.TypeInt32 || v.Type() == value.TypeInt64 }

func bit(arg value.Value, _ *expr.Scope) (*modifier, error) {
	const format = "{$bit: {field: {and/or/xor: #}}"
	if arg.Type() != value.TypeDoc || arg.Doc().IsEmpty() {
		return nil, badValue("The $bit modifier needs at least one bitwise operation, in the format %s", format)
	}
	for name, operand := range arg.Doc().All() {
		if name != "and" && name != "or" && name != "xor" || !isInteger(operand) {
			return nil, badValue("The $bit modifier takes 32-bit and 64-bit integers in the format %s, not {%s: %v}", format, name, operand)
		}
	}
	return &modifier{apply: func(w *walker, old value.Value) (value.Value, bool, error) {
		v := old
		if old.IsMissing() {
			v = value.Int32(0)
		} else if !isInteger(old) {
			return old, false, badValue("Cannot apply $bit to the field '%s' of non-integer type %v", w.dotted(), old.Type())
		}
		for name, operand := range arg.Doc().All() {
			n := v.Int64() ^ operand.Int64()
			switch name {
			case "and":
				n = v.Int64() & operand.Int64()
			case "or":
				n = v.Int64() | operand.Int64()
			}
			v = number.Integer(number.Widest(v.Type(), operand.Type()), n)
		}
		return v, v != old, nil
	}}, nil
}

// rename removes the source and sets the destination to what the source held. No other modifier can
// change the source, since that would be a conflict.
func (p *parser) rename(from []string, arg value.Value) error {
	if arg.Type() != value.TypeString || strings.Contains(arg.Str(), "\x00") {
		return badValue("The 'to' field for $rename must be a string with no null byte: %v", arg)
	}
	if err := p.place(from, set(value.Missing)); err != nil {
		return err
	}
	to, err := p.path(arg.Str())
	if err != nil {
		return err
	}
	switch shared := min(len(from), len(to)); {
	case slices.Equal(from[:shared], to[:shared]):
		return badValue("The source and target field for $rename must differ and not be on the same path: %v", arg)
	case slices.ContainsFunc(from, isDynamic) || slices.ContainsFunc(to, isDynamic):
		return badValue("The source and target field for $rename may not be dynamic: %v", arg)
	}
	return p.place(to, &modifier{apply: func(w *walker, _ value.Value) (value.Value, bool, error) {
		v, err := renamed(w.original, from)
		if err == nil && !v.IsMissing() && w.inArray {
			err = badValue("The destination field of $rename cannot be an array element: '%s'", w.dotted())
		}
		return v, !v.IsMissing(), err
	}})
}

// renamed returns the value at the source of a $rename.
func renamed(doc value.Doc, from []string) (value.Value, error) {
	v, inArray := doc.Value(), false
	for _, name := range from {
		i, isIndex := arrayPlace(name)
		switch {
		case v.IsMissing():
		case v.Type() == value.TypeDoc:
			v = v.Doc().Get(name)
		case v.Type() == value.TypeArray && isIndex:
			v, inArray = v.Array().At(i), true
		default:
			return v, errcode.New(errcode.PathNotViable, "cannot use the part (%s) of (%s) to traverse a value of type %v", name, strings.Join(from, "."), v.Type())
		}
	}
	if inArray && !v.IsMissing() {
		return v, badValue("The source field of $rename cannot be an array element: '%s'", strings.Join(from, "."))
	}
	return v, nil
}
