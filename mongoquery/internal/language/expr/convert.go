package expr

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/convert"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

var convertOperators = table{
	"$convert": {eval: evalConvert, syntax: named(errcode.FailedToParse, errcode.FailedToParse,
		Param{"input", errcode.FailedToParse}, Param{"to", errcode.FailedToParse}, Param{"onError", 0}, Param{"onNull", 0})},
	"$toBool":     conversion(value.TypeBool),
	"$toDate":     conversion(value.TypeDate),
	"$toDecimal":  conversion(value.TypeDecimal),
	"$toDouble":   conversion(value.TypeDouble),
	"$toInt":      conversion(value.TypeInt32),
	"$toLong":     conversion(value.TypeInt64),
	"$toObjectId": conversion(value.TypeObjectID),
	"$toString":   conversion(value.TypeString),
}

// conversion is the short form of a $convert to one type.
func conversion(target value.Type) *operator {
	op := unary(func(v value.Value) (value.Value, error) {
		if v.IsNullish() {
			return value.Null, nil
		}
		return convert.To(target, v)
	})
	op.syntax = func(c *Call, argument value.Value, s *Scope) error {
		if err := variadic(c, argument, s); err != nil || len(c.Args) == 1 {
			return err
		}
		return errcode.New(50723, "%s requires a single argument, got %d", c.Name, len(c.Args))
	}
	return op
}

func evalConvert(env *Env, c *Call) (value.Value, error) {
	onError, onNull := c.Args[2], c.Args[3]
	to, err := c.Args[1].Eval(env)
	if err != nil {
		return value.Missing, err
	}
	input, err := c.Args[0].Eval(env)
	if err != nil {
		return value.Missing, err
	}
	target, err := conversionTarget(to)
	switch {
	case err != nil:
		return value.Missing, err
	case input.IsNullish():
		return evalOr(onNull, env, value.Null)
	case to.IsNullish():
		return value.Null, nil
	}
	result, err := convert.To(target, input)
	if onError != nil && errcode.Of(err) == errcode.ConversionFailure {
		return onError.Eval(env)
	}
	return result, err
}

// conversionTarget reads a type's name or number.
func conversionTarget(to value.Value) (value.Type, error) {
	switch {
	case to.IsNullish():
		return value.TypeMissing, nil
	case to.Type() == value.TypeString:
		t, ok := value.TypeNamed(to.Str())
		if !ok {
			return t, errcode.New(errcode.BadValue, "unknown type name: %v", to)
		}
		return t, nil
	case !to.IsNumber():
		return 0, errcode.New(errcode.FailedToParse, "$convert's 'to' argument must be a string or number, but is %s", to.Type())
	}
	n, whole := number.WholeInt32(to)
	t := value.Type(n)
	if !whole || int32(int8(t)) != n || t.String() == "" {
		return 0, errcode.New(errcode.FailedToParse, "$convert's 'to' argument is not the number of a BSON type: %v", to)
	}
	return t, nil
}
