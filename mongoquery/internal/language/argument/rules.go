package argument

import (
	"math"
	"slices"
	"strings"

	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// UUIDSubtype is the subtype of binary data that holds a UUID.
const UUIDSubtype = 4

// Any accepts every value.
func Any(Path, value.Value) error { return nil }

// Bool accepts true and false.
func Bool(at Path, v value.Value) error { return expect(at, v, value.TypeBool) }

// String accepts a string.
func String(at Path, v value.Value) error { return expect(at, v, value.TypeString) }

// Doc accepts a document with any fields.
func Doc(at Path, v value.Value) error { return expect(at, v, value.TypeDoc) }

// Long accepts a 64-bit integer, and no other number.
func Long(at Path, v value.Value) error { return expect(at, v, value.TypeInt64) }

// Timestamp accepts a BSON timestamp.
func Timestamp(at Path, v value.Value) error { return expect(at, v, value.TypeTimestamp) }

// Flag accepts a boolean or a number. Value.Truthy reads it.
func Flag(at Path, v value.Value) error {
	if v.Type() == value.TypeBool || v.IsNumber() {
		return nil
	}
	return WrongType(at, v, "a bool or a number")
}

// Number accepts a number of any type. [Int] reads it.
func Number(at Path, v value.Value) error {
	if v.IsNumber() {
		return nil
	}
	return WrongType(at, v, "a number")
}

// Count accepts a number that [Int] reads as zero or more.
func Count(at Path, v value.Value) error { return atLeast(at, v, 0) }

// Positive accepts a number that [Int] reads as one or more.
func Positive(at Path, v value.Value) error { return atLeast(at, v, 1) }

func atLeast(at Path, v value.Value, least int64) error {
	if err := Number(at, v); err != nil {
		return err
	}
	if n := Int(v); n < least {
		return errcode.New(errcode.FieldOutOfRange, "BSON field '%s' value must be >= %d, actual value '%d'", at, least, n)
	}
	return nil
}

// UUID accepts the binary form of a UUID.
func UUID(at Path, v value.Value) error {
	if err := expect(at, v, value.TypeBinary); err != nil {
		return err
	}
	subtype, payload := v.Binary()
	if subtype != UUIDSubtype {
		return WrongType(at, v, "a UUID")
	}
	if len(payload) != 16 {
		return errcode.New(errcode.InvalidUUID, "BSON field '%s' must be a UUID of 16 bytes", at)
	}
	return nil
}

// Hint accepts the name or the key pattern of an index.
func Hint(_ Path, v value.Value) error {
	if v.Type() == value.TypeString || v.Type() == value.TypeDoc {
		return nil
	}
	return errcode.New(errcode.FailedToParse, "hint must be a string or an object")
}

// OneOf accepts the given strings.
func OneOf(choices ...string) Rule {
	return func(at Path, v value.Value) error {
		if err := String(at, v); err != nil || slices.Contains(choices, v.Str()) {
			return err
		}
		return errcode.New(errcode.BadValue, "BSON field '%s' must be one of %s, not %s", at, strings.Join(choices, ", "), v)
	}
}

// Nested accepts a document with the given fields.
func Nested(fields ...Field) Rule {
	return func(at Path, v value.Value) error {
		if err := Doc(at, v); err != nil {
			return err
		}
		return Spec(fields).Check(at.String(), v.Doc())
	}
}

// ArrayOf accepts an array whose elements are null or pass the rule. [Elements] reads it.
func ArrayOf(element Rule) Rule {
	return func(at Path, v value.Value) error {
		if v.IsNullish() {
			return errcode.New(errcode.ObjectExpected, "BSON field '%s' must be an array, not null", at)
		}
		if err := expect(at, v, value.TypeArray); err != nil {
			return err
		}
		for _, e := range v.Array().All() {
			if e.IsNullish() {
				continue
			}
			if err := element(at, e); err != nil {
				return err
			}
		}
		return nil
	}
}

// Unsupported refuses any value, naming the feature that the field asks for.
func Unsupported(feature string) Rule {
	return func(Path, value.Value) error { return errcode.Unsupported(feature) }
}

// WrongType is the error for a field whose value is not what wanted describes.
func WrongType(at Path, v value.Value, wanted string) error {
	return errcode.New(errcode.TypeMismatch, "BSON field '%s' is the wrong type '%s', expected %s", at, v.Type(), wanted)
}

func expect(at Path, v value.Value, t value.Type) error {
	if v.Type() == t {
		return nil
	}
	return WrongType(at, v, "type '"+t.String()+"'")
}

// Elements returns an array's elements other than null, which mongod skips in a command's lists.
func Elements(list value.Value) []value.Value {
	return slices.DeleteFunc(list.Array().Values(), value.Value.IsNullish)
}

// Int reads a number as mongod reads a count: a double is cut toward zero, a decimal is rounded
// half to even, and both stop at the ends of int64. NaN and all that is no number read as zero.
func Int(v value.Value) int64 {
	if n, ok := v.Whole(); ok || !v.IsNumber() || v.IsNaN() {
		return n
	}
	f := v.Float()
	switch {
	case f >= math.MaxInt64:
		return math.MaxInt64
	case f <= math.MinInt64:
		return math.MinInt64
	case v.Type() == value.TypeDouble:
		return int64(f)
	}
	rounding := apd.BaseContext.WithPrecision(34)
	rounding.Rounding = apd.RoundHalfEven
	var whole apd.Decimal
	if _, err := rounding.RoundToIntegralValue(&whole, v.Exact()); err != nil {
		return int64(f)
	}
	n, _ := value.Decimal(value.RoundDecimal(&whole)).Whole()
	return n
}
