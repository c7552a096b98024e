package expr

import (
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

func squareRoot(v value.Value) (value.Value, error) {
	if number.Sign(v) < 0 {
		return value.Missing, errcode.New(28714, "$sqrt's argument must be greater than or equal to 0")
	}
	return realFunction(math.Sqrt, number.SqrtDecimal)(v), nil
}

// logarithm is an operator on positive numbers. Any NaN gives the NaN of type double.
func logarithm(name string, notPositive errcode.Code, f func(value.Value) value.Value) *operator {
	return ofNumber(name, func(v value.Value) (value.Value, error) {
		switch {
		case v.IsNaN():
			return value.Double(math.NaN()), nil
		case number.Sign(v) <= 0:
			return value.Missing, errcode.New(notPositive, "%s's argument must be a positive number, but is %v", name, v)
		default:
			return f(v), nil
		}
	})
}

func logarithmToBase(v, base value.Value) (value.Value, error) {
	switch {
	case v.IsNullish() || base.IsNullish():
		return value.Null, nil
	case !v.IsNumber():
		return value.Missing, errcode.New(28756, "$log's argument must be numeric, not %s", v.Type())
	case !base.IsNumber():
		return value.Missing, errcode.New(28757, "$log's base must be numeric, not %s", base.Type())
	case !v.IsNaN() && number.Sign(v) <= 0:
		return value.Missing, errcode.New(28758, "$log's argument must be a positive number, but is %v", v)
	case !base.IsNaN() && number.Sign(base) <= 0, value.Equal(base, value.Int32(1), nil):
		return value.Missing, errcode.New(28759, "$log's base must be a positive number not equal to 1, but is %v", base)
	case v.IsNaN() || base.IsNaN():
		return value.Double(math.NaN()), nil
	default:
		return number.Log(v, base), nil
	}
}

func raise(base, exponent value.Value) (value.Value, error) {
	switch {
	case base.IsNullish() || exponent.IsNullish():
		return value.Null, nil
	case !base.IsNumber():
		return value.Missing, errcode.New(28762, "$pow's base must be numeric, not %s", base.Type())
	case !exponent.IsNumber():
		return value.Missing, errcode.New(28763, "$pow's exponent must be numeric, not %s", exponent.Type())
	case number.IsZero(base) && number.Sign(exponent) < 0:
		return value.Missing, errcode.New(28764, "$pow cannot take a base of 0 and a negative exponent")
	default:
		return number.Pow(base, exponent), nil
	}
}
