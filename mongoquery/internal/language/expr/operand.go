package expr

import (
	"math"
	"strconv"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/calendar"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// wrongType refuses an operand. What names it, as in "the input of $map".
func wrongType(code errcode.Code, what, want string, v value.Value) error {
	return errcode.New(code, "%s must be %s, but is of type %s", what, want, v.Type())
}

// arrayOperand returns an operand that must be an array.
func arrayOperand(code errcode.Code, what string, v value.Value) (value.Array, error) {
	if v.Type() != value.TypeArray {
		return nil, wrongType(code, what, "an array", v)
	}
	return v.Array(), nil
}

// intOperand returns an operand that must be a number equal to a 32-bit integer.
func intOperand(notNumber, notInt errcode.Code, what string, v value.Value) (int, error) {
	if !v.IsNumber() {
		return 0, wrongType(notNumber, what, "a number", v)
	}
	n, ok := number.WholeInt32(v)
	if !ok {
		return 0, errcode.New(notInt, "%s must be representable as a 32-bit integer, but is %s", what, v)
	}
	return int(n), nil
}

// longOperand drops the fraction of a double, and rounds a decimal. As in MongoDB, a decimal that is
// out of range gives the least long.
func longOperand(v value.Value) (int, error) {
	if v.Type() == value.TypeDecimal {
		if n, ok := number.Nearest(v); ok {
			return int(n), nil
		}
		return math.MinInt64, nil
	}
	n, ok := number.Truncate(v)
	if !ok {
		return 0, errcode.New(errcode.LongOutOfRange, "can't coerce the out of range value %s to long", v)
	}
	return int(n), nil
}

// searchRange returns the optional start and end of $indexOfArray and its like.
func searchRange(args []value.Value) (start, end int, err error) {
	bounds := [2]int{0, math.MaxInt32}
	for i, v := range args {
		if bounds[i], err = intOperand(errcode.SearchBoundNotIntegral, errcode.SearchBoundNotIntegral, "an index that bounds a search", v); err != nil {
			return 0, 0, err
		}
		if bounds[i] < 0 {
			return 0, 0, errcode.New(40097, "an index that bounds a search must not be negative, but is %s", v)
		}
	}
	return bounds[0], bounds[1], nil
}

// looseText returns the text that the older string operators, such as $toUpper, see in a value.
func looseText(v value.Value) (string, error) {
	switch v.Type() {
	case value.TypeString, value.TypeSymbol, value.TypeCode:
		return v.Str(), nil
	case value.TypeMissing, value.TypeNull, value.TypeUndefined:
		return "", nil
	case value.TypeInt32, value.TypeInt64:
		return strconv.FormatInt(v.Int64(), 10), nil
	case value.TypeDouble:
		return shortDouble(v.Double()), nil
	case value.TypeDecimal:
		return v.Decimal().String(), nil
	case value.TypeDate:
		return calendar.Zone{}.Local(v.Date()).Text("%Y-%m-%dT%H:%M:%S.%LZ")
	case value.TypeTimestamp:
		seconds, increment := v.Timestamp()
		return time.Unix(int64(seconds), 0).UTC().Format(time.Stamp) + ":" + strconv.FormatUint(uint64(increment), 10), nil
	}
	return "", errcode.New(16007, "can't convert from BSON type %s to String", v.Type())
}

// shortDouble formats f as C's %g does.
func shortDouble(f float64) string {
	switch {
	case math.IsNaN(f):
		return "nan"
	case math.IsInf(f, 1):
		return "inf"
	case math.IsInf(f, -1):
		return "-inf"
	}
	return strconv.FormatFloat(f, 'g', 6, 64)
}

// appendElement adds v to an array that the operator op is building, within the limits.
func appendElement(env *Env, op string, b *value.ArrayBuilder, v value.Value) error {
	if err := env.room(op, b.Size()+v.Size()); err != nil {
		return err
	}
	b.Add(v)
	return env.step(v.Size())
}
