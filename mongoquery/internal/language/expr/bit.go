package expr

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

var bitOperators = table{
	"$bitAnd": bitwise("$bitAnd", -1, func(a, b int64) int64 { return a & b }),
	"$bitNot": ofNumber("$bitNot", invertBits),
	"$bitOr":  bitwise("$bitOr", 0, func(a, b int64) int64 { return a | b }),
	"$bitXor": bitwise("$bitXor", 0, func(a, b int64) int64 { return a ^ b }),
}

// bitwise is an operator that combines any number of integers. It gives a long if one of them is.
func bitwise(name string, identity int64, combine func(a, b int64) int64) *operator {
	return &operator{syntax: variadic, apply: func(_ *Env, args []value.Value) (value.Value, error) {
		bits, widest := identity, value.TypeInt32
		for _, v := range args {
			if v.IsNullish() {
				return value.Null, nil
			}
			if !number.IsInteger(v) {
				return value.Missing, notBits(name, v)
			}
			bits, widest = combine(bits, v.Int64()), number.Widest(widest, v.Type())
		}
		return number.Integer(widest, bits), nil
	}}
}

func invertBits(v value.Value) (value.Value, error) {
	if !number.IsInteger(v) {
		return value.Missing, notBits("$bitNot", v)
	}
	return number.Integer(v.Type(), ^v.Int64()), nil
}

func notBits(name string, v value.Value) error {
	return errcode.New(errcode.TypeMismatch, "%s only supports int and long, not %s", name, v.Type())
}
