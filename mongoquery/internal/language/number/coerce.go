package number

import (
	"math"

	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/value"
)

// doubleDigits is how many decimal digits always survive a trip through a double.
const doubleDigits = 15

// ToDecimal returns any number as a decimal. As in MongoDB, a double gets exactly 15 digits, so
// 0.1 becomes 0.100000000000000.
func ToDecimal(v value.Value) value.Decimal128 {
	if v.Type() != value.TypeDouble {
		return ToFullDecimal(v)
	}
	x := v.Exact()
	if x.Form == apd.Finite && !x.IsZero() {
		x = rescale(x, magnitude(x)-doubleDigits, apd.RoundHalfEven)
		x = rescale(x, magnitude(x)-doubleDigits, apd.RoundHalfEven) // 9.99... may have gained a digit
	}
	return value.RoundDecimal(x)
}

// ToFullDecimal is [ToDecimal], but keeps up to 34 digits of a double.
func ToFullDecimal(v value.Value) value.Decimal128 {
	if v.Type() == value.TypeDecimal {
		return v.Decimal()
	}
	return value.RoundDecimal(v.Exact())
}

// Truncate returns a number without its fraction. It reports false for NaN and for a number that
// a long cannot hold.
func Truncate(v value.Value) (int64, bool) { return whole(v, apd.RoundDown) }

// Nearest is [Truncate], but rounds. Halves go away from zero in a double and to even in a decimal.
func Nearest(v value.Value) (int64, bool) {
	if v.Type() == value.TypeDouble {
		return value.Double(math.Round(v.Double())).Whole()
	}
	return whole(v, apd.RoundHalfEven)
}

func whole(v value.Value, mode apd.Rounder) (int64, bool) {
	rounded, _ := Round(v, 0, mode) // only negative places can overflow
	return rounded.Whole()
}

// Clamp is [Truncate], but gives 0 for NaN and the nearest long for a number out of range.
func Clamp(v value.Value) int64 {
	if n, ok := Truncate(v); ok {
		return n
	}
	switch Sign(v) {
	case -1:
		return math.MinInt64
	case 1:
		return math.MaxInt64
	default:
		return 0
	}
}

// WholeInt32 returns a number of any type that equals a 32-bit integer. For all other values,
// numeric or not, it reports false.
func WholeInt32(v value.Value) (int32, bool) {
	n, ok := v.Whole()
	return int32(n), ok && int64(int32(n)) == n
}
