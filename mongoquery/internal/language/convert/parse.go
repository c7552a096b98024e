package convert

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/cockroachdb/apd/v3"

	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

var (
	// numeral captures the digits before the point, those after it, and the exponent.
	numeral   = regexp.MustCompile(`^[+-]?(\d*)\.?(\d*)(?:[eE]([+-]?\d+))?$`)
	nonFinite = regexp.MustCompile(`(?i)^[+-]?(?:(nan)|inf|infinity)$`)
)

func parseNumber(target value.Type, text value.Value) (value.Value, error) {
	var result value.Value
	var ok bool
	switch target {
	case value.TypeDouble:
		result, ok = parseDouble(text.Str())
	case value.TypeDecimal:
		result, ok = parseDecimal(text.Str())
	default:
		n, err := strconv.ParseInt(text.Str(), 10, 64)
		result = number.Integer(target, n)
		ok = err == nil && result.Type() == target
	}
	if !ok {
		return failure("Failed to parse number, which is malformed or out of range,", text)
	}
	return result, nil
}

func parseDouble(text string) (value.Value, bool) {
	if strings.ContainsAny(text, "xX_") { // strconv takes hexadecimal numbers and separators
		return value.Missing, false
	}
	f, err := strconv.ParseFloat(text, 64)
	switch {
	case err == nil && isNormal(f):
		return value.Double(f), true
	case nonFinite.MatchString(text):
		d, _ := parseDecimal(text)
		return value.Double(d.Float()), true
	default: // of the rest, only a true zero is in range
		mantissa, _, _ := strings.Cut(strings.ToLower(text), "e")
		return value.Double(f), err == nil && !strings.ContainsAny(mantissa, "123456789")
	}
}

func parseDecimal(text string) (value.Value, bool) {
	x := &apd.Decimal{Negative: strings.HasPrefix(text, "-")}
	if word := nonFinite.FindStringSubmatch(text); word != nil {
		if x.Form = apd.Infinite; word[1] != "" {
			x.Form = apd.NaN
		}
		return value.Decimal(value.RoundDecimal(x)), true
	}
	parts := numeral.FindStringSubmatch(text)
	if parts == nil || parts[1]+parts[2] == "" {
		return value.Missing, false
	}
	exponent, _ := strconv.ParseInt(parts[3], 10, 32) // 0 if absent, and the nearest limit if too long
	digits, dropped := shorten(strings.TrimLeft(parts[1]+parts[2], "0"))
	x.Coeff.SetString("0"+digits, 10)
	x.Exponent = int32(min(max(exponent+int64(dropped-len(parts[2])), math.MinInt16), math.MaxInt16))
	d := value.RoundDecimal(x)
	const leastNormal = -6143
	underflow := int64(x.Exponent)+x.NumDigits()-1 < leastNormal && d.Big().Cmp(x) != 0
	return value.Decimal(d), !d.IsInf() && !underflow
}

// shorten cuts a long run of digits to one that rounds to the same decimal, and counts what it cut.
func shorten(digits string) (kept string, dropped int) {
	const enough = 40
	if len(digits) <= enough {
		return digits, 0
	}
	last := "0"
	if strings.Trim(digits[enough-1:], "0") != "" {
		last = "1"
	}
	return digits[:enough-1] + last, len(digits) - enough
}
