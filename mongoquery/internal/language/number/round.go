package number

import (
	"math"

	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/value"
)

// Round returns v with the given number of places after the point, or with zeros before it if
// places is negative. The mode is RoundHalfEven or RoundDown. It reports false if the result of an
// integer does not fit a long.
func Round(v value.Value, places int64, mode apd.Rounder) (value.Value, bool) {
	if !IsFinite(v) || IsInteger(v) && places >= 0 {
		return v, true
	}
	if v.Type() == value.TypeDouble {
		if f, sure := roundInBinary(v.Double(), places, mode); sure {
			return value.Double(f), true
		}
	}
	x := ToFullDecimal(v).Big()
	exponent := -places
	if !x.IsZero() {
		exponent = max(exponent, magnitude(x)-digits) // no more places than there is room for
	}
	rounded := value.Decimal(value.RoundDecimal(rescale(x, exponent, mode)))
	switch v.Type() {
	case value.TypeDecimal:
		return rounded, true
	case value.TypeDouble:
		return value.Double(rounded.Float()), true
	default:
		n, ok := rounded.Whole()
		return Integer(v.Type(), n), ok
	}
}

// roundInBinary is a short cut for Round. It is not sure of its result where the error of scaling
// could have carried f over the edge between two results.
func roundInBinary(f float64, places int64, mode apd.Rounder) (rounded float64, sure bool) {
	const exactPowers = 22 // of ten, in a double
	if places < 0 || places > exactPowers {
		return 0, false
	}
	round := math.RoundToEven
	if mode == apd.RoundDown {
		round = math.Trunc
	}
	scale := math.Pow10(int(places))
	scaled := f * scale
	sure = places == 0 || math.Abs(scaled) < 1<<50 && round(scaled*(1-0x1p-50)) == round(scaled*(1+0x1p-50))
	return round(scaled) / scale, sure
}

// Ceil returns the least whole number that is not below v.
func Ceil(v value.Value) value.Value { return toWhole(v, math.Ceil, apd.RoundCeiling) }

// Floor returns the greatest whole number that is not above v.
func Floor(v value.Value) value.Value { return toWhole(v, math.Floor, apd.RoundFloor) }

// toWhole gives a decimal the exponent 0. As in MongoDB, one that cannot have it becomes NaN.
func toWhole(v value.Value, round func(float64) float64, mode apd.Rounder) value.Value {
	switch v.Type() {
	case value.TypeDouble:
		return value.Double(round(v.Double()))
	case value.TypeDecimal:
		x := v.Decimal().Big()
		if x.Form != apd.Finite || !x.IsZero() && magnitude(x) > digits {
			return value.Decimal(decimalNaN())
		}
		return value.Decimal(value.RoundDecimal(rescale(x, 0, mode)))
	default:
		return v
	}
}

// Abs returns v without its sign. It reports false for the least long, which has no opposite.
func Abs(v value.Value) (value.Value, bool) {
	switch v.Type() {
	case value.TypeDouble:
		return value.Double(math.Abs(v.Double())), true
	case value.TypeDecimal:
		return value.Decimal(absDecimal(v.Decimal())), true
	default:
		n := v.Int64()
		return Integer(v.Type(), max(n, -n)), n != math.MinInt64
	}
}
