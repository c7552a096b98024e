package number

import (
	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/value"
)

// The operations here follow IEEE 754: each computes the exact result, gives it the exponent that
// the standard prefers, and rounds once.

// digits is the precision of a Decimal128.
const digits = 34

func decimalNaN() value.Decimal128 { return value.RoundDecimal(&apd.Decimal{Form: apd.NaN}) }

func decimalInfinity(negative bool) value.Decimal128 {
	return value.RoundDecimal(&apd.Decimal{Form: apd.Infinite, Negative: negative})
}

// magnitude returns the number of digits before the point: |x| < 10^magnitude.
func magnitude(x *apd.Decimal) int64 { return int64(x.Exponent) + x.NumDigits() }

func powerOfTen(n int64) *apd.BigInt {
	return new(apd.BigInt).Exp(apd.NewBigInt(10), apd.NewBigInt(n), nil)
}

// rescale returns the finite x as a multiple of 10^exponent, with as many digits as that takes.
func rescale(x *apd.Decimal, exponent int64, mode apd.Rounder) *apd.Decimal {
	z := &apd.Decimal{Negative: x.Negative, Exponent: int32(exponent)}
	shift := int64(x.Exponent) - exponent
	if shift >= 0 {
		z.Coeff.Mul(&x.Coeff, powerOfTen(shift))
		return z
	}
	unit, rest := powerOfTen(min(-shift, x.NumDigits()+1)), new(apd.BigInt)
	z.Coeff.QuoRem(&x.Coeff, unit, rest)
	if rest.Sign() != 0 && mode.ShouldAddOne(&z.Coeff, x.Negative, rest.Lsh(rest, 1).Cmp(unit)) {
		z.Coeff.Add(&z.Coeff, apd.NewBigInt(1))
	}
	return z
}

// align returns two finite numbers with the lower of their exponents.
func align(x, y *apd.Decimal) (*apd.Decimal, *apd.Decimal) {
	exponent := int64(min(x.Exponent, y.Exponent))
	return rescale(x, exponent, apd.RoundDown), rescale(y, exponent, apd.RoundDown)
}

// trimTo drops trailing zeros from x until it has the preferred exponent.
func trimTo(x *apd.Decimal, preferred int64) *apd.Decimal {
	if x.IsZero() {
		return &apd.Decimal{Negative: x.Negative, Exponent: int32(preferred)}
	}
	short, _ := new(apd.Decimal).Reduce(x)
	return rescale(short, min(int64(short.Exponent), preferred), apd.RoundDown)
}

// markInexact appends a digit 1 to a truncated result, so that it cannot pass for a tie.
func markInexact(x *apd.Decimal) *apd.Decimal {
	x.Coeff.Mul(&x.Coeff, apd.NewBigInt(10)).Add(&x.Coeff, apd.NewBigInt(1))
	x.Exponent--
	return x
}

func addDecimals(a, b value.Decimal128) value.Decimal128 {
	switch {
	case a.IsNaN() || b.IsNaN(), a.IsInf() && b.IsInf() && a.IsNegative() != b.IsNegative():
		return decimalNaN()
	case a.IsInf():
		return a
	case b.IsInf():
		return b
	}
	x, y := a.Big(), b.Big()
	if x.Exponent != y.Exponent {
		x, y = align(x, y)
	}
	if x.Negative == y.Negative {
		x.Coeff.Add(&x.Coeff, &y.Coeff)
		return value.RoundDecimal(x)
	}
	sign := x.Coeff.Sub(&x.Coeff, &y.Coeff).Sign()
	x.Negative = sign != 0 && x.Negative == (sign > 0)
	x.Coeff.Abs(&x.Coeff)
	return value.RoundDecimal(x)
}

func multiplyDecimals(a, b value.Decimal128) value.Decimal128 {
	negative := a.IsNegative() != b.IsNegative()
	switch {
	case a.IsNaN() || b.IsNaN(), a.IsInf() && b.IsZero(), a.IsZero() && b.IsInf():
		return decimalNaN()
	case a.IsInf() || b.IsInf():
		return decimalInfinity(negative)
	}
	x, y := a.Big(), b.Big()
	x.Coeff.Mul(&x.Coeff, &y.Coeff)
	x.Negative, x.Exponent = negative, x.Exponent+y.Exponent
	return value.RoundDecimal(x)
}

func divideDecimals(a, b value.Decimal128) value.Decimal128 {
	negative := a.IsNegative() != b.IsNegative()
	switch {
	case a.IsNaN() || b.IsNaN(), a.IsInf() && b.IsInf(), a.IsZero() && b.IsZero():
		return decimalNaN()
	case a.IsInf() || b.IsZero():
		return decimalInfinity(negative)
	case b.IsInf():
		return leastZero(negative)
	}
	x, y := a.Big(), b.Big()
	preferred, shift := int64(x.Exponent-y.Exponent), digits+1+y.NumDigits()
	quotient, rest := &apd.Decimal{Negative: negative, Exponent: int32(preferred - shift)}, new(apd.BigInt)
	quotient.Coeff.QuoRem(x.Coeff.Mul(&x.Coeff, powerOfTen(shift)), &y.Coeff, rest)
	if rest.Sign() != 0 {
		return value.RoundDecimal(markInexact(quotient))
	}
	return value.RoundDecimal(trimTo(quotient, preferred))
}

func modDecimals(a, b value.Decimal128) value.Decimal128 {
	switch {
	case a.IsNaN() || b.IsNaN() || a.IsInf() || b.IsZero():
		return decimalNaN()
	case b.IsInf():
		return a
	}
	x, y := align(a.Big(), b.Big())
	x.Coeff.Rem(&x.Coeff, &y.Coeff)
	return value.RoundDecimal(x)
}

// SqrtDecimal returns the square root of d, or NaN if d is below zero.
func SqrtDecimal(d value.Decimal128) value.Decimal128 {
	switch {
	case d.IsNaN() || d.IsNegative() && !d.IsZero():
		return decimalNaN()
	case d.IsInf():
		return d
	}
	x := d.Big()
	preferred := int64(x.Exponent >> 1)
	square := rescale(x, 2*(preferred-digits-1), apd.RoundDown)
	root := &apd.Decimal{Negative: x.Negative, Exponent: square.Exponent / 2}
	root.Coeff.Sqrt(&square.Coeff)
	if new(apd.BigInt).Mul(&root.Coeff, &root.Coeff).Cmp(&square.Coeff) != 0 {
		return value.RoundDecimal(markInexact(root))
	}
	return value.RoundDecimal(trimTo(root, preferred))
}
