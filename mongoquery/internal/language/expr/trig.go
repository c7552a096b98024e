package expr

import (
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

var trigOperators = table{
	"$acos":             trigonometric("$acos", unitInterval, number.Acos, number.AcosDecimal),
	"$acosh":            trigonometric("$acosh", fromOne, math.Acosh, number.AcoshDecimal),
	"$asin":             trigonometric("$asin", unitInterval, number.Asin, number.AsinDecimal),
	"$asinh":            trigonometric("$asinh", allNumbers, math.Asinh, number.AsinhDecimal),
	"$atan":             trigonometric("$atan", allNumbers, math.Atan, number.AtanDecimal),
	"$atan2":            binary(angleOfPoint),
	"$atanh":            trigonometric("$atanh", unitInterval, math.Atanh, number.AtanhDecimal),
	"$cos":              trigonometric("$cos", finiteNumbers, number.Cos, number.CosDecimal),
	"$cosh":             trigonometric("$cosh", allNumbers, number.Cosh, number.CoshDecimal),
	"$degreesToRadians": ofNumber("$degreesToRadians", infallible(number.Radians)),
	"$radiansToDegrees": ofNumber("$radiansToDegrees", infallible(number.Degrees)),
	"$sin":              trigonometric("$sin", finiteNumbers, number.Sin, number.SinDecimal),
	"$sinh":             trigonometric("$sinh", allNumbers, number.Sinh, number.SinhDecimal),
	"$tan":              trigonometric("$tan", finiteNumbers, number.Tan, number.TanDecimal),
	"$tanh":             trigonometric("$tanh", allNumbers, math.Tanh, number.TanhDecimal),
}

// A domain is the numbers that a function takes.
type domain struct {
	text     string
	contains func(value.Value) bool
}

var (
	allNumbers    = domain{"[-inf,inf]", value.Value.IsNumber}
	finiteNumbers = domain{"(-inf,inf)", number.IsFinite}
	fromOne       = domain{"[1,inf]", func(v value.Value) bool { return value.Compare(v, value.Int32(1), nil) >= 0 }}
	unitInterval  = domain{"[-1,1]", func(v value.Value) bool {
		return value.Compare(v, value.Int32(-1), nil) >= 0 && value.Compare(v, value.Int32(1), nil) <= 0
	}}
)

func trigonometric(name string, d domain, ofDouble func(float64) float64, ofDecimal func(value.Decimal128) value.Decimal128) *operator {
	f := realFunction(ofDouble, ofDecimal)
	return ofNumber(name, func(v value.Value) (value.Value, error) {
		switch {
		case v.IsNaN():
			return v, nil
		case !d.contains(v):
			return value.Missing, errcode.New(50989, "cannot apply %s to %v, value must be in %s", name, v, d.text)
		default:
			return f(v), nil
		}
	})
}

func angleOfPoint(y, x value.Value) (value.Value, error) {
	switch {
	case y.IsNullish():
		return value.Null, nil
	case !y.IsNumber():
		return value.Missing, errcode.New(51044, "$atan2 only supports numeric types, not %s", y.Type())
	case !x.IsNumber():
		return notNumbers("$atan2", 51045, y, x)
	case number.Widest(y.Type(), x.Type()) == value.TypeDecimal:
		return value.Decimal(number.Atan2Decimal(number.ToDecimal(y), number.ToDecimal(x))), nil
	default:
		return value.Double(math.Atan2(y.Float(), x.Float())), nil
	}
}
