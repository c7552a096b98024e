package expr

import (
	"math"
	"slices"

	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

var mathOperators = table{
	"$abs":      ofNumber("$abs", absoluteValue),
	"$add":      {syntax: variadic, apply: addNumbers},
	"$ceil":     ofNumber("$ceil", infallible(number.Ceil)),
	"$divide":   binary(divideNumbers),
	"$exp":      ofNumber("$exp", infallible(realFunction(number.Exp, number.ExpDecimal))),
	"$floor":    ofNumber("$floor", infallible(number.Floor)),
	"$ln":       logarithm("$ln", 28766, realFunction(number.Ln, number.LnDecimal)),
	"$log":      binary(logarithmToBase),
	"$log10":    logarithm("$log10", 28761, realFunction(number.Log10, number.Log10Decimal)),
	"$mod":      binary(remainder),
	"$multiply": {syntax: variadic, apply: multiplyNumbers},
	"$pow":      binary(raise),
	"$round":    rounding("$round", apd.RoundHalfEven),
	"$sqrt":     ofNumber("$sqrt", squareRoot),
	"$subtract": binary(Subtract),
	"$trunc":    rounding("$trunc", apd.RoundDown),
}

// ofNumber is an operator that is a function of one number, and null for null.
func ofNumber(name string, f func(value.Value) (value.Value, error)) *operator {
	return unary(func(v value.Value) (value.Value, error) {
		switch {
		case v.IsNumber():
			return f(v)
		case v.IsNullish():
			return value.Null, nil
		default:
			return value.Missing, errcode.New(28765, "%s only supports numeric types, not %s", name, v.Type())
		}
	})
}

func infallible(f func(value.Value) value.Value) func(value.Value) (value.Value, error) {
	return func(v value.Value) (value.Value, error) { return f(v), nil }
}

// realFunction gives a decimal for a decimal, and a double for any other number.
func realFunction(ofDouble func(float64) float64, ofDecimal func(value.Decimal128) value.Decimal128) func(value.Value) value.Value {
	return func(v value.Value) value.Value {
		if v.Type() == value.TypeDecimal {
			return value.Decimal(ofDecimal(v.Decimal()))
		}
		return value.Double(ofDouble(v.Float()))
	}
}

// notNumbers is the result of an operator on two numbers when it has something else.
func notNumbers(name string, code errcode.Code, a, b value.Value) (value.Value, error) {
	if a.IsNullish() || b.IsNullish() {
		return value.Null, nil
	}
	return value.Missing, errcode.New(code, "%s only supports numeric types, not %s and %s", name, a.Type(), b.Type())
}

func absoluteValue(v value.Value) (value.Value, error) {
	result, ok := number.Abs(v)
	if !ok {
		return value.Missing, errcode.New(28680, "can't take $abs of the least long")
	}
	return result, nil
}

func addNumbers(_ *Env, args []value.Value) (value.Value, error) {
	var sum number.Sum
	isDate := false
	for _, v := range args {
		switch {
		case v.IsNumber():
			sum.Add(v)
		case v.IsNullish():
			return value.Null, nil
		case v.Type() != value.TypeDate:
			return value.Missing, errcode.New(16554, "$add only supports numeric or date types, not %s", v.Type())
		case isDate:
			return value.Missing, errcode.New(16612, "only one date allowed in an $add expression")
		default:
			isDate = true
			sum.AddInt64(v.Date())
		}
	}
	if !isDate {
		return sum.Value(), nil
	}
	date, ok := sum.Nearest()
	if !ok {
		return value.Missing, errcode.New(errcode.Overflow, "date overflow in $add")
	}
	return value.Date(date), nil
}

// Subtract is $subtract: of numbers, of dates, or of milliseconds from a date.
func Subtract(a, b value.Value) (value.Value, error) {
	switch {
	case a.IsNumber() && b.IsNumber():
		return number.Subtract(a, b), nil
	case a.IsNullish() || b.IsNullish():
		return value.Null, nil
	case a.Type() == value.TypeDate && b.Type() == value.TypeDate:
		return value.Int64(a.Date() - b.Date()), nil // it wraps around in MongoDB too
	case a.Type() != value.TypeDate || !b.IsNumber():
		return value.Missing, errcode.New(errcode.TypeMismatch, "can't $subtract %s from %s", b.Type(), a.Type())
	}
	ms, err := coerceLong(b)
	if err != nil {
		return value.Missing, err
	}
	date, ok := number.SubtractInt64(a.Date(), ms)
	if !ok || ms == math.MinInt64 {
		return value.Missing, errcode.New(errcode.DurationOverflow, "date overflow in $subtract")
	}
	return value.Date(date), nil
}

// coerceLong drops the fraction of a double, and rounds a decimal.
func coerceLong(v value.Value) (int64, error) {
	if !v.IsNumber() {
		return 0, errcode.New(16004, "can't convert from BSON type %s to long", v.Type())
	}
	n, ok := number.Truncate(v)
	if v.Type() == value.TypeDecimal {
		n, ok = number.Nearest(v)
	}
	if !ok {
		return 0, errcode.New(errcode.LongOutOfRange, "can't coerce out of range value %v to long", v)
	}
	return n, nil
}

func multiplyNumbers(_ *Env, args []value.Value) (value.Value, error) {
	product := value.Int32(1)
	for _, v := range args {
		if v.IsNullish() {
			return value.Null, nil
		}
		if !v.IsNumber() {
			return value.Missing, errcode.New(errcode.TypeMismatch, "$multiply only supports numeric types, not %s", v.Type())
		}
		product = number.Multiply(product, v)
	}
	return product, nil
}

func divideNumbers(a, b value.Value) (value.Value, error) {
	switch {
	case !a.IsNumber() || !b.IsNumber():
		return notNumbers("$divide", errcode.TypeMismatch, a, b)
	case number.IsZero(b):
		return value.Missing, errcode.New(errcode.BadValue, "can't $divide by zero")
	default:
		return number.Divide(a, b), nil
	}
}

func remainder(a, b value.Value) (value.Value, error) {
	switch {
	case !a.IsNumber() || !b.IsNumber():
		return notNumbers("$mod", 16611, a, b)
	case number.IsZero(b) && number.Widest(a.Type(), b.Type()) == value.TypeDecimal:
		return value.Missing, errcode.New(5733415, "can't $mod by zero")
	case number.IsZero(b):
		return value.Missing, errcode.New(16610, "can't $mod by zero")
	}
	if n, whole := number.WholeInt32(b); whole && b.Type() == value.TypeDouble && number.IsInteger(a) {
		b = value.Int32(n) // until MongoDB 7.2, such a divisor leaves an integer an integer
	}
	return number.Mod(a, b), nil
}

// rounding is an operator that takes a number and, optionally, how many places to keep.
func rounding(name string, mode apd.Rounder) *operator {
	return &operator{syntax: between(1, 2), apply: func(_ *Env, args []value.Value) (value.Value, error) {
		if !args[0].IsNumber() && !args[0].IsNullish() {
			return value.Missing, errcode.New(51081, "%s only supports numeric types, not %s", name, args[0].Type())
		}
		if slices.ContainsFunc(args, value.Value.IsNullish) {
			return value.Null, nil
		}
		places, err := roundingPlaces(name, args[1:])
		if err != nil {
			return value.Missing, err
		}
		result, ok := number.Round(args[0], places, mode)
		if !ok {
			return value.Missing, errcode.New(51080, "%s of %v to %d places does not fit a long", name, args[0], places)
		}
		return result, nil
	}}
}

func roundingPlaces(name string, optional []value.Value) (int64, error) {
	if len(optional) == 0 {
		return 0, nil
	}
	places, err := coerceLong(optional[0])
	if err != nil && optional[0].Type() != value.TypeDecimal {
		return 0, err
	}
	if _, whole := number.WholeInt32(optional[0]); !whole {
		return 0, errcode.New(51082, "the precision argument to %s must be an integral value", name)
	}
	if places < -20 || places > 100 {
		return 0, errcode.New(51083, "cannot apply %s with precision value %d: it must be in [-20, 100]", name, places)
	}
	return places, nil
}
