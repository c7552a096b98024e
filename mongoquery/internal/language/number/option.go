package number

import "example.com/qshield/mongoquery/value"

// Coerce reads a number as MongoDB reads a lenient integer option: it is [Clamp], except that a
// decimal is rounded.
func Coerce(v value.Value) int64 {
	if n, ok := Nearest(v); ok && v.Type() == value.TypeDecimal {
		return n
	}
	return Clamp(v)
}
