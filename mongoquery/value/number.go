package value

import (
	"math"
	"strconv"

	"github.com/cockroachdb/apd/v3"
)

// Float returns any number as the nearest double.
func (v Value) Float() float64 {
	switch v.t {
	case TypeDouble:
		return v.Double()
	case TypeDecimal:
		// Past the range of a double, ParseFloat gives the infinity that is wanted.
		f, _ := strconv.ParseFloat(v.Decimal().String(), 64)
		return f
	default:
		return float64(v.Int64())
	}
}

// Whole returns a number of any type that equals a 64-bit integer. For all other values, numeric
// or not, it reports false.
func (v Value) Whole() (int64, bool) {
	switch v.t {
	case TypeInt32, TypeInt64:
		return v.Int64(), true
	case TypeDouble:
		f := v.Double()
		if f != math.Trunc(f) || f < -(1<<63) || f >= 1<<63 {
			return 0, false
		}
		return int64(f), true
	case TypeDecimal:
		n, err := v.Decimal().Big().Int64()
		return n, err == nil
	default:
		return 0, false
	}
}

// IsNaN reports whether v is a double or decimal NaN.
func (v Value) IsNaN() bool {
	return v.t == TypeDouble && math.IsNaN(v.Double()) || v.t == TypeDecimal && v.Decimal().IsNaN()
}

// Exact returns any number with all its digits.
func (v Value) Exact() *apd.Decimal {
	switch v.t {
	case TypeDecimal:
		return v.Decimal().Big()
	case TypeDouble:
		return exactDouble(v.Double())
	default:
		return apd.New(v.Int64(), 0)
	}
}

func exactDouble(f float64) *apd.Decimal {
	x := &apd.Decimal{Negative: math.Signbit(f)}
	switch {
	case math.IsNaN(f):
		x.Form = apd.NaN
	case math.IsInf(f, 0):
		x.Form = apd.Infinite
	case f != 0:
		fraction, shift := math.Frexp(math.Abs(f))
		mantissa := uint64(fraction * (1 << 53))
		for shift -= 53; shift < 0 && mantissa%2 == 0; shift++ {
			mantissa /= 2
		}
		x.Coeff.SetUint64(mantissa)
		if shift >= 0 {
			x.Coeff.Lsh(&x.Coeff, uint(shift))
		} else { // m / 2^k is m * 5^k / 10^k
			x.Coeff.Mul(&x.Coeff, power(5, int64(-shift)))
			x.Exponent = int32(shift)
		}
	}
	return x
}
