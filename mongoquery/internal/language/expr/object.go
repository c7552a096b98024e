package expr

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var objectOperators = table{
	"$getField":      {syntax: parseGetField, apply: getField, lateErrors: true},
	"$setField":      {syntax: fieldEditor(Param{"value", 4161103}), eval: evalSetField, lateErrors: true},
	"$unsetField":    {syntax: fieldEditor(), eval: evalSetField, lateErrors: true},
	"$objectToArray": unpacking(unary(objectToArray)),
	"$arrayToObject": unpacking(unary(arrayToObject)),
}

var getFieldSyntax = named(0, 3041701, Param{"field", 3041702}, Param{"input", 3041703})

// parseGetField also takes the name alone, as a field of $$CURRENT.
func parseGetField(c *Call, argument value.Value, s *Scope) (err error) {
	if first, _ := argument.Doc().First(); argument.Type() == value.TypeDoc && !strings.HasPrefix(first, "$") {
		err = getFieldSyntax(c, argument, s)
	} else {
		c.Args, err = parseEach([]value.Value{argument, value.String("$$CURRENT")}, s)
	}
	if err != nil {
		return err
	}
	return checkLiteralName(c, 5654600, 5654601, 5654602)
}

// checkLiteralName checks that the first argument of c is a string, written as one or in $literal.
func checkLiteralName(c *Call, isPath, notConstant, notString errcode.Code) error {
	field := c.Args[0]
	if call, ok := field.(*Call); ok && call.op == literal {
		field = call.Args[0]
	}
	switch field := field.(type) {
	case *Path, *Variable:
		return errcode.New(isPath, "the field of %s cannot be a field path: write a name that starts with $ in $literal", c.Name)
	case *Constant:
		if field.Value.Type() != value.TypeString {
			return wrongType(notString, "the field of "+c.Name, "a string", field.Value)
		}
		return nil
	}
	return errcode.New(notConstant, "the field of %s must be a constant", c.Name)
}

func getField(_ *Env, args []value.Value) (value.Value, error) {
	switch input := args[1]; input.Type() {
	case value.TypeDoc:
		return input.Doc().Get(args[0].Str()), nil
	case value.TypeNull, value.TypeUndefined:
		return value.Null, nil
	}
	return value.Missing, nil
}

// fieldEditor is the syntax of a field's name, any further argument, and last the input.
func fieldEditor(further ...Param) syntax {
	read := named(4161100, 4161101, slices.Concat([]Param{{"field", 4161102}}, further, []Param{{"input", 4161109}})...)
	return func(c *Call, argument value.Value, s *Scope) error {
		if err := read(c, argument, s); err != nil {
			return err
		}
		return checkLiteralName(c, 4161108, 4161106, 4161107)
	}
}

// evalSetField removes the field if the call has no value for it, or the value is missing.
func evalSetField(env *Env, c *Call) (value.Value, error) {
	input, err := c.Args[len(c.Args)-1].Eval(env)
	if err != nil || input.IsNullish() {
		return value.Null, err
	}
	if input.Type() != value.TypeDoc {
		return value.Missing, wrongType(4161105, "the input of "+c.Name, "an object", input)
	}
	var v value.Value
	if len(c.Args) == 3 {
		if v, err = c.Args[1].Eval(env); err != nil {
			return value.Missing, err
		}
	}
	name, _ := ConstantOf(c.Args[0])
	if strings.Contains(name.Str(), "\x00") {
		return value.Missing, errcode.New(9534700, "the field of %s cannot contain a NUL byte", c.Name)
	}
	if err := env.room(c.Name, input.Size()+v.Size()); err != nil {
		return value.Missing, err
	}
	out := input.Doc().With(name.Str(), v)
	if written, ok := c.Args[len(c.Args)-1].(*Object); ok && slices.Contains(written.Names, name.Str()) {
		// In MongoDB, a field that is written out keeps its place although its value was missing.
		var b value.Builder
		for _, field := range written.Names {
			if err := env.step(len(out)); err != nil {
				return value.Missing, err
			}
			b.Add(field, out.Get(field))
		}
		out = b.Doc()
	}
	return out.Value(), env.step(input.Size())
}

func objectToArray(v value.Value) (value.Value, error) {
	if v.IsNullish() {
		return value.Null, nil
	}
	if v.Type() != value.TypeDoc {
		return value.Missing, wrongType(40390, "the argument of $objectToArray", "an object", v)
	}
	var b value.ArrayBuilder
	for name, field := range v.Doc().All() {
		if b.Add(value.NewDoc(value.F("k", value.String(name)), value.F("v", field)).Value()); b.Size() > maxValueSize {
			return value.Missing, tooLarge("$objectToArray")
		}
	}
	return b.Array().Value(), nil
}

// arrayToObject gives a repeated key its first place and its last value.
func arrayToObject(v value.Value) (value.Value, error) {
	if v.IsNullish() {
		return value.Null, nil
	}
	pairs, err := arrayOperand(40386, "the argument of $arrayToObject", v)
	if err != nil {
		return value.Missing, err
	}
	read := fieldFromDoc
	switch first := pairs.At(0); first.Type() {
	case value.TypeArray:
		read = fieldFromArray
	case value.TypeDoc, value.TypeMissing:
	default:
		return value.Missing, wrongType(40398, "an element for $arrayToObject", "an array or an object", first)
	}
	var fields []value.Field
	places := map[string]int{}
	for _, pair := range pairs.All() {
		field, err := read(pair)
		if err != nil {
			return value.Missing, err
		}
		if i, ok := places[field.Name]; ok {
			fields[i] = field
		} else {
			places[field.Name] = len(fields)
			fields = append(fields, field)
		}
	}
	return value.NewDoc(fields...).Value(), nil
}

const laterPair = "an element for $arrayToObject, like the first,"

func fieldFromArray(pair value.Value) (value.Field, error) {
	elements, err := arrayOperand(40396, laterPair, pair)
	if err != nil {
		return value.Field{}, err
	}
	if n := elements.Len(); n != 2 {
		return value.Field{}, errcode.New(40397, "$arrayToObject requires arrays of size 2, but found one of size %d", n)
	}
	return keyedField(elements.At(0), elements.At(1), 40395, 4940400)
}

func fieldFromDoc(pair value.Value) (value.Field, error) {
	switch doc := pair.Doc(); {
	case pair.Type() != value.TypeDoc:
		return value.Field{}, wrongType(40391, laterPair, "an object", pair)
	case doc.Len() != 2:
		return value.Field{}, errcode.New(40392, "$arrayToObject requires objects of 2 fields, but found one of %d", doc.Len())
	case !doc.Has("k") || !doc.Has("v"):
		return value.Field{}, errcode.New(40393, "$arrayToObject requires objects with the fields k and v, but found %s", doc)
	default:
		return keyedField(doc.Get("k"), doc.Get("v"), 40394, 4940401)
	}
}

func keyedField(key, v value.Value, notString, hasNUL errcode.Code) (value.Field, error) {
	if key.Type() != value.TypeString {
		return value.Field{}, wrongType(notString, "a key for $arrayToObject", "a string", key)
	}
	if strings.Contains(key.Str(), "\x00") {
		return value.Field{}, errcode.New(hasNUL, "a key for $arrayToObject cannot contain a NUL byte")
	}
	return value.F(key.Str(), v), nil
}
