package number

import (
	"math"

	"example.com/qshield/mongoquery/value"
)

// The functions here stand in for those of package math where these lose digits that the C
// library, and so MongoDB, keeps.

// Ln returns the natural logarithm, of subnormal numbers too.
func Ln(f float64) float64 {
	if f < 0x1p-1022 {
		return math.Log(f*0x1p64) - 64*math.Ln2
	}
	return math.Log(f)
}

// Log10 returns the decimal logarithm. That of a power of ten is whole.
func Log10(f float64) float64 {
	result := Ln(f) / math.Ln10
	if n := math.Round(result); f != 1 && math.Pow10(int(n)) == f && f >= 0x1p-1022 {
		return n
	}
	return result
}

// Asin returns the inverse sine.
func Asin(f float64) float64 { return math.Atan2(f, math.Sqrt((1-f)*(1+f))) }

// Acos returns the inverse cosine.
func Acos(f float64) float64 { return math.Atan2(math.Sqrt((1-f)*(1+f)), f) }

// Sin returns the sine of a finite number.
func Sin(f float64) float64 { return periodic(f, math.Sin, wide.sin) }

// Cos returns the cosine of a finite number.
func Cos(f float64) float64 { return periodic(f, math.Cos, wide.cos) }

// Tan returns the tangent of a finite number.
func Tan(f float64) float64 { return periodic(f, math.Tan, wide.tan) }

// periodic takes the precise way near a zero or a pole, where the fast one has too few bits of pi.
func periodic(f float64, fast func(float64) float64, precise func(wide) wide) float64 {
	const near = 1e-6
	result := fast(f)
	if size := math.Abs(result); math.Abs(f) < 1 || near < size && size < 1/near {
		return result
	}
	x := wideFloat(f)
	x.f.SetPrec(wideBits + uint(x.exponent()))
	result, _ = precise(x.lessTurns()).f.Float64()
	return result
}

// Cosh returns the hyperbolic cosine, up to the largest double.
func Cosh(f float64) float64 {
	const expOverflows = 709
	if math.Abs(f) < expOverflows {
		return math.Cosh(f)
	}
	root := math.Exp(math.Abs(f) / 2)
	return root / 2 * root
}

// Sinh returns the hyperbolic sine, up to the largest double.
func Sinh(f float64) float64 {
	if result := math.Sinh(f); !math.IsInf(result, 0) {
		return result
	}
	return math.Copysign(Cosh(f), f)
}

// Exp returns e^f, up to the largest double.
func Exp(f float64) float64 {
	if result := math.Exp(f); !math.IsInf(result, 0) {
		return result
	}
	return 2 * Cosh(f)
}

// Radians converts an angle from degrees.
func Radians(v value.Value) value.Value {
	if v.Type() == value.TypeDecimal {
		return Multiply(v, value.Decimal(pi(wideBits).quo(wideInt(180)).decimal()))
	}
	return value.Double(v.Float() * (math.Pi / 180))
}

// Degrees converts an angle from radians.
func Degrees(v value.Value) value.Value {
	if v.Type() == value.TypeDecimal {
		return Multiply(v, value.Decimal(wideInt(180).quo(pi(wideBits)).decimal()))
	}
	return value.Double(v.Float() * (180 / math.Pi))
}
