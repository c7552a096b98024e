// Package convert changes a value's type, as $convert does.
package convert

import (
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/calendar"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// To converts a value that is not null or missing. Where it has no counterpart of the target type,
// the error has the code ConversionFailure.
func To(target value.Type, v value.Value) (value.Value, error) {
	switch target {
	case value.TypeBool:
		return value.Bool(v.Truthy()), nil
	case value.TypeInt32, value.TypeInt64, value.TypeDouble, value.TypeDecimal:
		return toNumber(target, v)
	case value.TypeString:
		return toString(v)
	case value.TypeDate:
		return toDate(v)
	case value.TypeObjectID:
		return toObjectID(v)
	default:
		return unsupported(target, v)
	}
}

func unsupported(target value.Type, v value.Value) (value.Value, error) {
	return value.Missing, errcode.New(errcode.ConversionFailure,
		"Unsupported conversion from %s to %s in $convert with no onError value", v.Type(), target)
}

func failure(cause string, v value.Value) (value.Value, error) {
	return value.Missing, errcode.New(errcode.ConversionFailure, "%s in $convert with no onError value: %v", cause, v)
}

func toNumber(target value.Type, v value.Value) (value.Value, error) {
	switch {
	case v.Type() == value.TypeString:
		return parseNumber(target, v)
	case v.Type() == value.TypeBool && v.Bool():
		v = value.Int32(1)
	case v.Type() == value.TypeBool:
		v = value.Int32(0)
	case v.Type() == value.TypeDate && target != value.TypeInt32:
		v = value.Int64(v.Date())
	case !v.IsNumber():
		return unsupported(target, v)
	}
	switch target {
	case value.TypeDecimal:
		return value.Decimal(number.ToDecimal(v)), nil
	case value.TypeDouble:
		f := v.Float()
		if v.Type() == value.TypeDecimal && number.IsFinite(v) && !number.IsZero(v) && !isNormal(f) {
			return failure("Conversion would overflow target type", v)
		}
		return value.Double(f), nil
	default:
		return toInteger(target, v)
	}
}

// isNormal reports whether f has all the precision of a double: it is finite and not too near zero.
func isNormal(f float64) bool { return math.Abs(f) >= 0x1p-1022 && !math.IsInf(f, 0) }

func toInteger(target value.Type, v value.Value) (value.Value, error) {
	if !number.IsFinite(v) {
		return failure("Attempt to convert a NaN or infinite value to integer type", v)
	}
	n, ok := number.Truncate(v)
	if result := number.Integer(target, n); ok && result.Type() == target {
		return result, nil
	}
	return failure("Conversion would overflow target type", v)
}

func toString(v value.Value) (value.Value, error) {
	switch v.Type() {
	case value.TypeString:
		return v, nil
	case value.TypeBool:
		return value.String(strconv.FormatBool(v.Bool())), nil
	case value.TypeInt32, value.TypeInt64:
		return value.String(strconv.FormatInt(v.Int64(), 10)), nil
	case value.TypeDouble:
		if !number.IsFinite(v) {
			return value.String(number.ToDecimal(v).String()), nil
		}
		return value.String(strconv.FormatFloat(v.Double(), 'g', 6, 64)), nil
	case value.TypeDecimal:
		return value.String(v.Decimal().String()), nil
	case value.TypeObjectID:
		id := v.ObjectID()
		return value.String(hex.EncodeToString(id[:])), nil
	case value.TypeDate:
		text, err := calendar.Zone{}.Local(v.Date()).Text(calendar.ISOFormat)
		return value.String(text), err
	default:
		return unsupported(value.TypeString, v)
	}
}

// Instant returns the date that a date, a timestamp or an object id holds. For any other type it
// reports false.
func Instant(v value.Value) (int64, bool) {
	switch v.Type() {
	case value.TypeDate:
		return v.Date(), true
	case value.TypeTimestamp:
		seconds, _ := v.Timestamp()
		return int64(seconds) * 1000, true
	case value.TypeObjectID:
		id := v.ObjectID()
		return int64(int32(binary.BigEndian.Uint32(id[:]))) * 1000, true
	default:
		return 0, false
	}
}

func toDate(v value.Value) (value.Value, error) {
	if date, ok := Instant(v); ok {
		return value.Date(date), nil
	}
	switch v.Type() {
	case value.TypeString:
		date, err := calendar.Zone{}.Parse(v.Str())
		return value.Date(date), err
	case value.TypeInt64, value.TypeDouble, value.TypeDecimal:
		ms, err := toInteger(value.TypeInt64, v)
		return value.Date(ms.Int64()), err
	default:
		return unsupported(value.TypeDate, v)
	}
}

func toObjectID(v value.Value) (value.Value, error) {
	switch v.Type() {
	case value.TypeObjectID:
		return v, nil
	case value.TypeString:
		id, err := hex.DecodeString(v.Str())
		if err != nil || len(id) != 12 {
			return failure("Failed to parse objectId, which has 24 hexadecimal digits,", v)
		}
		return value.ObjectID([12]byte(id)), nil
	default:
		return unsupported(value.TypeObjectID, v)
	}
}
