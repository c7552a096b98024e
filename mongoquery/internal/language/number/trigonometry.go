package number

import (
	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/value"
)

// Each function here takes a decimal that is not NaN and lies in the function's domain.

// linearBelow is the power of ten under which sin x and its like equal x to 34 digits.
const linearBelow = -20

// oddFunction computes a function with f(-x) = -f(x) and slope 1 at zero, given f for positive
// numbers. A zero keeps its sign, and its exponent moves by zeroShift, as it does in MongoDB.
func oddFunction(d value.Decimal128, zeroShift int32, f func(size value.Decimal128) value.Decimal128) value.Decimal128 {
	switch {
	case d.IsZero():
		x := d.Big()
		x.Exponent += zeroShift
		return value.RoundDecimal(x)
	case !d.IsInf() && below(d, linearBelow):
		return wideOf(d, wideBits).decimal()
	case d.IsNegative():
		return f(d.Negate()).Negate()
	default:
		return f(d)
	}
}

// The shifts that MongoDB gives to the exponent of a zero.
const (
	zeroKept   = 0
	zeroScaled = -40
	zeroLeast  = apd.MinExponent
)

// SinDecimal returns the sine.
func SinDecimal(d value.Decimal128) value.Decimal128 {
	return oddFunction(d, zeroKept, func(d value.Decimal128) value.Decimal128 { return plainOne(angleOf(d).sin().decimal()) })
}

// CosDecimal returns the cosine.
func CosDecimal(d value.Decimal128) value.Decimal128 {
	if d.IsZero() {
		return wideInt(1).decimal()
	}
	return plainOne(angleOf(d).cos().decimal())
}

// TanDecimal returns the tangent.
func TanDecimal(d value.Decimal128) value.Decimal128 {
	return oddFunction(d, zeroScaled, func(d value.Decimal128) value.Decimal128 { return angleOf(d).tan().decimal() })
}

// AsinDecimal returns the inverse sine.
func AsinDecimal(d value.Decimal128) value.Decimal128 {
	return oddFunction(d, zeroScaled, func(d value.Decimal128) value.Decimal128 {
		return asin(wideOf(d, wideBits)).decimal()
	})
}

func asin(x wide) wide {
	one := wideInt(1)
	return x.quo(one.add(one.sub(x.mul(x)).sqrt())).atan().shift(1)
}

// AcosDecimal returns the inverse cosine.
func AcosDecimal(d value.Decimal128) value.Decimal128 {
	if compareDecimal(d, 1) == 0 {
		return leastZero(false)
	}
	return pi(wideBits).shift(-1).sub(asin(wideOf(d, wideBits))).decimal()
}

// AtanDecimal returns the inverse tangent.
func AtanDecimal(d value.Decimal128) value.Decimal128 {
	return oddFunction(d, zeroKept, func(d value.Decimal128) value.Decimal128 { return Atan2Decimal(d, decimalInt(1)) })
}

// Atan2Decimal returns the angle of the point (x, y). Either may be NaN.
func Atan2Decimal(y, x value.Decimal128) value.Decimal128 {
	var angle wide // of (|x|, |y|)
	switch {
	case y.IsNaN() || x.IsNaN():
		return decimalNaN()
	case y.IsInf() && x.IsInf():
		angle = pi(wideBits).shift(-2)
	case y.IsZero() || x.IsInf():
		if !x.IsNegative() {
			return leastZero(y.IsNegative())
		}
		angle = wideInt(0)
	case y.IsInf() || x.IsZero():
		angle = pi(wideBits).shift(-1)
	case !x.IsNegative() && magnitude(y.Big())-magnitude(x.Big()) < linearBelow:
		return divideDecimals(y, x)
	default:
		angle = wideOf(y, wideBits).quo(wideOf(x, wideBits)).abs().atan()
	}
	if x.IsNegative() {
		angle = pi(wideBits).sub(angle)
	}
	if y.IsNegative() {
		angle = angle.neg()
	}
	return angle.decimal()
}

// SinhDecimal returns the hyperbolic sine.
func SinhDecimal(d value.Decimal128) value.Decimal128 {
	return oddFunction(d, zeroScaled, func(d value.Decimal128) value.Decimal128 {
		if d.IsInf() {
			return d
		}
		e := wideOf(d, wideBits).exp()
		return e.sub(wideInt(1).quo(e)).shift(-1).decimal()
	})
}

// CoshDecimal returns the hyperbolic cosine.
func CoshDecimal(d value.Decimal128) value.Decimal128 {
	if d.IsInf() {
		return absDecimal(d)
	}
	if d.IsZero() {
		return wideInt(1).decimal()
	}
	e := wideOf(d, wideBits).exp()
	return plainOne(e.add(wideInt(1).quo(e)).shift(-1).decimal())
}

// TanhDecimal returns the hyperbolic tangent.
func TanhDecimal(d value.Decimal128) value.Decimal128 {
	return oddFunction(d, zeroKept, func(d value.Decimal128) value.Decimal128 {
		if d.IsInf() {
			return decimalInt(1)
		}
		e := wideOf(d, wideBits).shift(1).exp()
		return plainOne(e.sub(wideInt(1)).quo(e.add(wideInt(1))).decimal())
	})
}

// AsinhDecimal returns the inverse hyperbolic sine.
func AsinhDecimal(d value.Decimal128) value.Decimal128 {
	return oddFunction(d, zeroLeast, func(d value.Decimal128) value.Decimal128 { return areaFunction(d, 1) })
}

// AcoshDecimal returns the inverse hyperbolic cosine.
func AcoshDecimal(d value.Decimal128) value.Decimal128 {
	if compareDecimal(d, 1) == 0 {
		return decimalInt(0)
	}
	return areaFunction(d, -1)
}

// areaFunction returns ln(d + sqrt(d^2 + offset)).
func areaFunction(d value.Decimal128, offset int64) value.Decimal128 {
	if d.IsInf() {
		return d
	}
	x := wideOf(d, wideBits)
	return x.add(x.mul(x).add(wideInt(offset)).sqrt()).ln().decimal()
}

// AtanhDecimal returns the inverse hyperbolic tangent.
func AtanhDecimal(d value.Decimal128) value.Decimal128 {
	return oddFunction(d, zeroLeast, func(d value.Decimal128) value.Decimal128 {
		if compareDecimal(d, 1) == 0 {
			return decimalInfinity(false)
		}
		x := wideOf(d, wideBits)
		return wideInt(1).add(x).quo(wideInt(1).sub(x)).ln().shift(-1).decimal()
	})
}
