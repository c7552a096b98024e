package value

import (
	"encoding/binary"

	"github.com/cockroachdb/apd/v3"
)

// A Decimal128 is an IEEE 754 decimal in the binary integer encoding:
//
//	sign (1 bit) | exponent + 6176 (14 bits) | coefficient (113 bits)
//
// Bits 126 to 122 are 11110 for infinity and 11111 for NaN. Any other pattern that starts 11 has a
// coefficient past 34 digits, which the standard reads as zero.
type Decimal128 struct{ High, Low uint64 }

const (
	decimalDigits      = 34
	decimalMinExponent = -6176
	decimalMaxExponent = 6111

	decimalSign     = 1 << 63
	decimalInfinity = 0x1E << 58
	decimalNaN      = 0x1F << 58

	// The halves of 10^34, the first coefficient that is out of range.
	coefficientLimitHigh = 0x1ED09BEAD87C0
	coefficientLimitLow  = 0x378D8E6400000000
)

// Decimal returns a decimal.
func Decimal(d Decimal128) Value {
	b := binary.LittleEndian.AppendUint64(make([]byte, 0, 16), d.Low)
	return Value{t: TypeDecimal, data: asString(binary.LittleEndian.AppendUint64(b, d.High))}
}

// Decimal returns a decimal.
func (v Value) Decimal() Decimal128 {
	b := asBytes(v.data)
	return Decimal128{High: binary.LittleEndian.Uint64(b[8:]), Low: binary.LittleEndian.Uint64(b)}
}

// IsNaN reports whether d is not a number.
func (d Decimal128) IsNaN() bool { return d.High&decimalNaN == decimalNaN }

// IsInf reports whether d is an infinity of either sign.
func (d Decimal128) IsInf() bool { return d.High&decimalNaN == decimalInfinity }

// IsZero reports whether d is a zero of any sign and exponent.
func (d Decimal128) IsZero() bool {
	high, low, _ := d.parts()
	return !d.IsNaN() && !d.IsInf() && high|low == 0
}

// IsNegative reports whether the sign bit is set, as it is in -0.
func (d Decimal128) IsNegative() bool { return d.High&decimalSign != 0 }

// Negate returns d with the other sign.
func (d Decimal128) Negate() Decimal128 { return Decimal128{High: d.High ^ decimalSign, Low: d.Low} }

func (d Decimal128) parts() (high, low uint64, exponent int32) {
	if d.High>>61&3 == 3 {
		return 0, 0, int32(d.High>>47&0x3FFF) + decimalMinExponent
	}
	high, low = d.High&(1<<49-1), d.Low
	if high > coefficientLimitHigh || high == coefficientLimitHigh && low >= coefficientLimitLow {
		high, low = 0, 0
	}
	return high, low, int32(d.High>>49&0x3FFF) + decimalMinExponent
}

// Big returns d in a form that arithmetic can use.
func (d Decimal128) Big() *apd.Decimal {
	x := &apd.Decimal{Negative: d.IsNegative()}
	switch {
	case d.IsNaN():
		x.Form = apd.NaN
	case d.IsInf():
		x.Form = apd.Infinite
	default:
		high, low, exponent := d.parts()
		x.Exponent = exponent
		x.Coeff.SetUint64(high).Lsh(&x.Coeff, 64).Add(&x.Coeff, new(apd.BigInt).SetUint64(low))
	}
	return x
}

// RoundDecimal returns the Decimal128 nearest to x, with ties to even. It overflows to infinity
// and underflows to zero.
func RoundDecimal(x *apd.Decimal) Decimal128 {
	var sign uint64
	if x.Negative {
		sign = decimalSign
	}
	switch x.Form {
	case apd.NaN, apd.NaNSignaling:
		return Decimal128{High: sign | decimalNaN}
	case apd.Infinite:
		return Decimal128{High: sign | decimalInfinity}
	case apd.Finite:
	}
	coefficient, exponent := new(apd.BigInt).Set(&x.Coeff), int64(x.Exponent)
	if drop := max(apd.NumDigits(coefficient)-decimalDigits, decimalMinExponent-exponent); drop > 0 {
		dropDigits(coefficient, drop)
		exponent += drop
		if apd.NumDigits(coefficient) > decimalDigits { // rounded up to 10^34
			dropDigits(coefficient, 1)
			exponent++
		}
	}
	if excess := exponent - decimalMaxExponent; excess > 0 {
		if coefficient.Sign() != 0 {
			if apd.NumDigits(coefficient)+excess > decimalDigits {
				return Decimal128{High: sign | decimalInfinity}
			}
			coefficient.Mul(coefficient, power(10, excess))
		}
		exponent = decimalMaxExponent
	}
	var b [16]byte
	coefficient.FillBytes(b[:])
	return Decimal128{
		High: sign | uint64(exponent-decimalMinExponent)<<49 | binary.BigEndian.Uint64(b[:]),
		Low:  binary.BigEndian.Uint64(b[8:]),
	}
}

// dropDigits divides n by 10^count, with ties to even.
func dropDigits(n *apd.BigInt, count int64) {
	if count > apd.NumDigits(n) {
		n.SetInt64(0)
		return
	}
	unit, rest := power(10, count), new(apd.BigInt)
	n.QuoRem(n, unit, rest)
	if half := rest.Lsh(rest, 1).Cmp(unit); half > 0 || half == 0 && n.Bit(0) == 1 {
		n.Add(n, apd.NewBigInt(1))
	}
}

func power(base, exponent int64) *apd.BigInt {
	return new(apd.BigInt).Exp(apd.NewBigInt(base), apd.NewBigInt(exponent), nil)
}

// String returns d as MongoDB prints it.
func (d Decimal128) String() string {
	if d.IsNaN() {
		return "NaN"
	}
	x := d.Big()
	if x.IsZero() && int64(x.Exponent) < -6 { // apd would spell these zeros out in full
		return x.Text('E')
	}
	return x.Text('G')
}
