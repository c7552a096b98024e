package number

import (
	"math"

	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/value"
)

// The transcendental functions of decimals are right to all 34 digits, where MongoDB's library can
// be off in the last ones. Exact results get the exponents that MongoDB gives them.

func decimalInt(n int64) value.Decimal128 { return value.RoundDecimal(apd.New(n, 0)) }

// leastZero returns the zero that an underflow gives.
func leastZero(negative bool) value.Decimal128 {
	return value.RoundDecimal(&apd.Decimal{Negative: negative, Exponent: apd.MinExponent})
}

func compareDecimal(d value.Decimal128, n int64) int {
	return value.Compare(value.Decimal(d), value.Int64(n), nil)
}

// below reports whether the finite d is zero or nearer to it than 10^exponent.
func below(d value.Decimal128, exponent int64) bool {
	return d.IsZero() || magnitude(d.Big()) <= exponent
}

// plainOne drops the zeros after the point of a result that has rounded to 1 or -1.
func plainOne(d value.Decimal128) value.Decimal128 {
	if compareDecimal(absDecimal(d), 1) == 0 {
		return value.RoundDecimal(trimTo(d.Big(), 0))
	}
	return d
}

// ExpDecimal returns e^d.
func ExpDecimal(d value.Decimal128) value.Decimal128 {
	switch {
	case d.IsInf() && d.IsNegative():
		return decimalInt(0)
	case d.IsInf() || d.IsNaN():
		return d
	default:
		return plainOne(wideOf(d, wideBits).exp().decimal())
	}
}

// LnDecimal returns the natural logarithm of a positive decimal.
func LnDecimal(d value.Decimal128) value.Decimal128 {
	switch {
	case d.IsInf():
		return d
	case compareDecimal(d, 1) == 0:
		return decimalInt(0)
	default:
		return wideOf(d, wideBits).ln().decimal()
	}
}

// Log10Decimal returns the decimal logarithm of a positive decimal.
func Log10Decimal(d value.Decimal128) value.Decimal128 { return logDecimal(d, decimalInt(10)) }

// Log returns the logarithm of a positive number to a positive base other than 1.
func Log(v, base value.Value) value.Value {
	if Widest(v.Type(), base.Type()) == value.TypeDecimal {
		return value.Decimal(logDecimal(ToDecimal(v), ToDecimal(base)))
	}
	return value.Double(Ln(v.Float()) / Ln(base.Float()))
}

func logDecimal(d, base value.Decimal128) value.Decimal128 {
	if d.IsInf() || base.IsInf() {
		return divideDecimals(LnDecimal(d), LnDecimal(base))
	}
	if compareDecimal(d, 1) == 0 {
		return decimalInt(0)
	}
	result := wideOf(d, wideBits).ln().quo(wideOf(base, wideBits).ln()).decimal()
	if n, ok := value.Decimal(result).Whole(); ok {
		return decimalInt(n)
	}
	return result
}

func powDecimal(base, exponent value.Decimal128) value.Decimal128 {
	if exponent.IsZero() || compareDecimal(base, 1) == 0 {
		return wideInt(1).decimal()
	}
	if base.IsNaN() || exponent.IsNaN() {
		return decimalNaN()
	}
	parity := modDecimals(exponent, decimalInt(2))
	odd := compareDecimal(parity, 1) == 0 || compareDecimal(parity, -1) == 0
	size, negative := absDecimal(base), base.IsNegative() && odd
	switch {
	case exponent.IsInf() && compareDecimal(size, 1) == 0:
		return wideInt(1).decimal()
	case exponent.IsInf() || size.IsInf() || size.IsZero():
		if (compareDecimal(size, 1) > 0) != exponent.IsNegative() {
			return decimalInfinity(negative)
		}
		return leastZero(false)
	case base.IsNegative() && !odd && !parity.IsZero():
		return decimalNaN()
	}
	result := wideOf(size, wideBits).ln().mul(wideOf(exponent, wideBits)).exp()
	if negative {
		result = result.neg()
	}
	return result.decimal()
}

func absDecimal(d value.Decimal128) value.Decimal128 {
	if d.IsNegative() {
		return d.Negate()
	}
	return d
}

// Pow returns base^exponent. Integers give an integer where the result is one and fits a long.
func Pow(base, exponent value.Value) value.Value {
	t := Widest(base.Type(), exponent.Type())
	if t == value.TypeDecimal {
		return value.Decimal(powDecimal(ToDecimal(base), ToDecimal(exponent)))
	}
	if t != value.TypeDouble {
		if n, ok := powInt64(base.Int64(), exponent.Int64()); ok {
			return Integer(t, n)
		}
	}
	return value.Double(powFloat64(base.Float(), exponent.Float()))
}

func powInt64(base, exponent int64) (int64, bool) {
	switch {
	case base == 1 || base == -1:
		exponent &= 1
	case exponent < 0:
		return 0, false
	case base == 0:
		exponent = min(exponent, 1)
	}
	result, fits := int64(1), true
	for ; exponent > 0 && fits; exponent-- {
		result, fits = MultiplyInt64(result, base)
	}
	return result, fits
}

// powFloat64 is math.Pow, less the error that it gathers by squaring for a large exponent.
func powFloat64(base, exponent float64) float64 {
	const accurateUpTo = 16
	result := math.Pow(base, exponent)
	if math.Abs(exponent) <= accurateUpTo || result == 0 || !IsFinite(value.Double(result)) || math.Abs(base) == 1 {
		return result
	}
	precise, _ := wideFloat(math.Abs(base)).ln().mul(wideFloat(exponent)).exp().f.Float64()
	return math.Copysign(precise, result)
}
