// Package number is MongoDB's arithmetic over its four numeric types.
//
// A result has the wider of its operands' types, in the order int, long, double, decimal. An int
// that overflows becomes a long, and a long that overflows becomes a double. Operands must be
// numbers: callers deal with null and with other types, since each has its own error for them.
package number

import (
	"math"
	"math/bits"

	"example.com/qshield/mongoquery/value"
)

// Widest returns the type of a result whose operands have the numeric types a and b.
func Widest(a, b value.Type) value.Type {
	switch {
	case a == value.TypeDecimal || b == value.TypeDecimal:
		return value.TypeDecimal
	case a == value.TypeDouble || b == value.TypeDouble:
		return value.TypeDouble
	case a == value.TypeInt64 || b == value.TypeInt64:
		return value.TypeInt64
	default:
		return value.TypeInt32
	}
}

// IsInteger reports whether v has the type int or long.
func IsInteger(v value.Value) bool {
	return v.Type() == value.TypeInt32 || v.Type() == value.TypeInt64
}

// Integer returns n with the integer type t, or as a long if an int cannot hold it.
func Integer(t value.Type, n int64) value.Value {
	if t == value.TypeInt32 {
		return value.Int(n)
	}
	return value.Int64(n)
}

// AddInt64 returns a + b, and whether it fits.
func AddInt64(a, b int64) (int64, bool) {
	sum := a + b
	return sum, (sum > a) == (b > 0)
}

// SubtractInt64 returns a - b, and whether it fits.
func SubtractInt64(a, b int64) (int64, bool) {
	difference := a - b
	return difference, (difference < a) == (b > 0)
}

// MultiplyInt64 returns a * b, and whether it fits.
func MultiplyInt64(a, b int64) (int64, bool) {
	unsigned, low := bits.Mul64(uint64(a), uint64(b))
	high := int64(unsigned) - a>>63&b - b>>63&a
	return int64(low), high == int64(low)>>63
}

// Add returns a + b.
func Add(a, b value.Value) value.Value {
	t := Widest(a.Type(), b.Type())
	if t == value.TypeDecimal {
		return value.Decimal(addDecimals(ToDecimal(a), ToDecimal(b)))
	}
	if t != value.TypeDouble {
		if n, ok := AddInt64(a.Int64(), b.Int64()); ok {
			return Integer(t, n)
		}
	}
	return value.Double(a.Float() + b.Float())
}

// Subtract returns a - b.
func Subtract(a, b value.Value) value.Value {
	t := Widest(a.Type(), b.Type())
	if t == value.TypeDecimal {
		return value.Decimal(addDecimals(ToDecimal(a), ToDecimal(b).Negate()))
	}
	if t != value.TypeDouble {
		if n, ok := SubtractInt64(a.Int64(), b.Int64()); ok {
			return Integer(t, n)
		}
	}
	return value.Double(a.Float() - b.Float())
}

// Multiply returns a * b.
func Multiply(a, b value.Value) value.Value {
	t := Widest(a.Type(), b.Type())
	if t == value.TypeDecimal {
		return value.Decimal(multiplyDecimals(ToDecimal(a), ToDecimal(b)))
	}
	if t != value.TypeDouble {
		if n, ok := MultiplyInt64(a.Int64(), b.Int64()); ok {
			return Integer(t, n)
		}
	}
	return value.Double(a.Float() * b.Float())
}

// AddChecked is [Add] for $inc, which reports false where a long overflows.
func AddChecked(a, b value.Value) (value.Value, bool) { return checked(a, b, Add(a, b)) }

// MultiplyChecked is [Multiply] for $mul, which reports false where a long overflows.
func MultiplyChecked(a, b value.Value) (value.Value, bool) { return checked(a, b, Multiply(a, b)) }

func checked(a, b, result value.Value) (value.Value, bool) {
	return result, IsInteger(result) || !IsInteger(a) || !IsInteger(b)
}

// Divide returns a / b, as a decimal if either is one and as a double otherwise. A zero divisor
// gives an infinity or NaN.
func Divide(a, b value.Value) value.Value {
	if Widest(a.Type(), b.Type()) == value.TypeDecimal {
		return value.Decimal(divideDecimals(ToDecimal(a), ToDecimal(b)))
	}
	return value.Double(a.Float() / b.Float())
}

// Mod returns the remainder of a / b, which has the sign of a. A zero divisor gives NaN.
func Mod(a, b value.Value) value.Value {
	switch t := Widest(a.Type(), b.Type()); {
	case t == value.TypeDecimal:
		return value.Decimal(modDecimals(ToDecimal(a), ToDecimal(b)))
	case t == value.TypeDouble || b.Int64() == 0:
		return value.Double(math.Mod(a.Float(), b.Float()))
	default:
		return Integer(t, a.Int64()%b.Int64())
	}
}

// Sign returns -1, 0 or 1. It returns 0 for NaN.
func Sign(v value.Value) int {
	if v.IsNaN() {
		return 0
	}
	return value.Compare(v, value.Int32(0), nil)
}

// IsZero reports whether v is a zero of any type and sign.
func IsZero(v value.Value) bool { return !v.Truthy() }

// IsInf reports whether v is an infinity of either sign.
func IsInf(v value.Value) bool {
	return v.Type() == value.TypeDouble && math.IsInf(v.Double(), 0) ||
		v.Type() == value.TypeDecimal && v.Decimal().IsInf()
}

// IsFinite reports whether v is neither an infinity nor NaN.
func IsFinite(v value.Value) bool { return !IsInf(v) && !v.IsNaN() }
