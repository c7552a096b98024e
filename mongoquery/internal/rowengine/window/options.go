package window

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// An option is a field of a stage's argument.
type option struct {
	name     string
	required bool
	types    []value.Type // nil allows all
}

func optional(name string, types ...value.Type) option { return option{name, false, types} }
func required(name string, types ...value.Type) option { return option{name, true, types} }

// readOptions returns the options' values in order. Null counts as left out, where types are given.
func readOptions(owner string, spec value.Value, options ...option) ([]value.Value, error) {
	if spec.Type() != value.TypeDoc {
		return nil, failedToParse("the specification of %s must be an object, found %s", owner, spec.Type())
	}
	values := make([]value.Value, len(options))
	for name, v := range spec.Doc().All() {
		i := slices.IndexFunc(options, func(o option) bool { return o.name == name })
		switch {
		case i < 0:
			return nil, errcode.New(errcode.UnknownField, "BSON field '%s.%s' is an unknown field.", owner, name)
		case !values[i].IsMissing():
			return nil, errcode.New(errcode.DuplicateField, "BSON field '%s.%s' is a duplicate field", owner, name)
		case options[i].types == nil || slices.Contains(options[i].types, v.Type()):
			values[i] = v
		case !v.IsNullish():
			return nil, wrongType(owner+"."+name, v, options[i].types...)
		}
	}
	for i, o := range options {
		if o.required && values[i].IsMissing() {
			return nil, errcode.New(errcode.MissingField, "BSON field '%s.%s' is missing but a required field", owner, o.name)
		}
	}
	return values, nil
}

func wrongType(field string, v value.Value, want ...value.Type) error {
	return errcode.New(errcode.TypeMismatch, "BSON field '%s' is the wrong type '%s', expected one of %v", field, v.Type(), want)
}

// readPartitionFields checks and returns the paths in a partitionByFields.
func readPartitionFields(stage string, list value.Array) ([]string, error) {
	const most = 1000 // Each is set in a copy of the others, for each document.
	if list.Len() > most {
		return nil, errcode.New(errcode.BadValue, "%s can partition by at most %d fields", stage, most)
	}
	var paths []string
	for _, v := range list.All() {
		if v.Type() != value.TypeString {
			return nil, wrongType(stage+".partitionByFields", v, value.TypeString)
		}
		if _, err := expr.SplitPath(v.Str()); err != nil {
			return nil, err
		}
		paths = append(paths, v.Str())
	}
	return paths, nil
}

// constant evaluates an expression that may not read a document.
func constant(what string, spec value.Value, s *expr.Scope) (value.Value, error) {
	e, err := expr.Parse(spec, s)
	if err != nil {
		return value.Missing, err
	}
	v, ok := expr.ConstantOf(e)
	if !ok {
		return value.Missing, failedToParse("%s must be a constant", what)
	}
	return v, nil
}

// call returns the expression {operator: [args...]}.
func call(operator string, args ...value.Value) value.Value {
	return value.NewDoc(value.F(operator, value.NewArray(args...).Value())).Value()
}
