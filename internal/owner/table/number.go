package table

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"example.com/qshield/mongoquery/value"
)

const (
	// safeDigits is how many digits always fit in a long, and doubleDigits how many tell any two
	// doubles apart.
	safeDigits   = 18
	doubleDigits = 17
)

// IsNumber reports whether an import without flags reads a cell's text as a number.
func IsNumber(s string) bool { return parseNumber(s).IsNumber() }

// parseNumber returns the number that a text spells. It returns a missing value for other text, and
// where a number would lose something: a leading zero or plus, or digits past its precision.
func parseNumber(s string) value.Value {
	unsigned := s
	if s != "" && (s[0] == '-' || s[0] == '+') {
		unsigned = s[1:]
	}
	digits, n := 0, int64(0)
	for ; digits < len(unsigned) && unsigned[digits]-'0' <= 9; digits++ {
		n = n*10 + int64(unsigned[digits]-'0')
	}
	switch {
	case unsigned == "" || digits > 1 && unsigned[0] == '0':
		return value.Missing
	case digits < len(unsigned):
		return parseDouble(s, unsigned, digits)
	case s[0] == '+': // a telephone number
		return value.Missing
	case digits > safeDigits:
		n, err := strconv.ParseInt(s, 10, 64)
		return unless(err, value.Int64(n))
	case s[0] == '-':
		return value.Int(-n)
	default:
		return value.Int(n)
	}
}

// parseDouble reads what goes on after the given number of whole digits.
func parseDouble(s, unsigned string, whole int) value.Value {
	switch next := unsigned[whole]; {
	case next == '.':
	case whole > 0 && next|0x20 == 'e' && unsigned[0] != '0': // 0E8 is a code: nobody writes zero so
	case s == "NaN" || unsigned == "Infinity" || unsigned == "Inf" || unsigned == "inf":
		f, err := strconv.ParseFloat(s, 64)
		return unless(err, value.Double(f))
	default:
		return value.Missing
	}
	f, err := strconv.ParseFloat(s, 64)
	if err != nil || strings.IndexByte(s, '_') >= 0 {
		return value.Missing
	}
	if size := math.Abs(f); len(unsigned) <= doubleDigits && size < 1<<53 && size > 1e-300 || keepsDigits(unsigned, size) {
		return value.Double(f)
	}
	return value.Missing
}

// keepsDigits reports whether a double holds all that its spelling says.
func keepsDigits(spelling string, size float64) bool {
	digits := significant(spelling)
	if size == 0 || digits == "" {
		return digits == ""
	}
	return len(digits) <= doubleDigits && size < 1<<53 || digits == significant(strconv.FormatFloat(size, 'e', len(digits)-1, 64))
}

func significant(spelling string) string {
	if exponent := strings.IndexAny(spelling, "eE"); exponent >= 0 {
		spelling = spelling[:exponent]
	}
	return strings.Trim(strings.Replace(spelling, ".", "", 1), "0")
}

var (
	withDecimalComma = regexp.MustCompile(`^[-+]?(\d+|[1-9]\d{0,2}([. '\x{a0}\x{202f}]\d{3})+)(,\d+([eE][-+]?\d+)?)?$`)
	withDecimalPoint = regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([, '\x{a0}\x{202f}]\d{3})+(\.\d+)?$`)
)

// plainNumber respells a number that has the given decimal mark, and perhaps marks between thousands,
// as programs write it. It returns any other text as it is.
func plainNumber(s, decimal string) string {
	var mark rune
	switch {
	case decimal == "comma" && withDecimalComma.MatchString(s):
		mark = ','
	case decimal == "point" && withDecimalPoint.MatchString(s):
		mark = '.'
	default:
		return s
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r == mark:
			return '.'
		case strings.ContainsRune("0123456789+-eE", r):
			return r
		default:
			return -1
		}
	}, s)
}
