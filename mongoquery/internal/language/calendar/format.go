package calendar

import (
	"strconv"
	"strings"

	"example.com/qshield/mongoquery/errcode"
)

// ISOFormat is the format in which MongoDB writes a date unless told otherwise.
const ISOFormat = "%Y-%m-%dT%H:%M:%S.%LZ"

// The letters that may follow a percent sign in a format.
const (
	writeSpecifiers = "bBdGHjLmMSuUVwYzZ%"
	readSpecifiers  = "bBdGHjLmMSuVYzZ%"
)

// CheckWriteFormat checks a format for [Local.Text].
func CheckWriteFormat(format string) error { return checkFormat(format, writeSpecifiers) }

// CheckReadFormat checks a format for [Zone.ParseFormat].
func CheckReadFormat(format string) error { return checkFormat(format, readSpecifiers) }

func checkFormat(format, specifiers string) error {
	for {
		_, rest, found := strings.Cut(format, "%")
		switch {
		case !found:
			return nil
		case rest == "":
			return errcode.New(18535, "Unmatched '%%' at end of format string")
		case strings.IndexByte(specifiers, rest[0]) < 0:
			return errcode.New(18536, "Invalid format character '%%%.1s' in format string", rest)
		}
		format = rest[1:]
	}
}

// Text writes the date in a format that has passed [CheckWriteFormat].
func (l Local) Text(format string) (string, error) {
	text := make([]byte, 0, 2*len(format))
	for i := 0; i < len(format); i++ {
		if format[i] != '%' {
			text = append(text, format[i])
			continue
		}
		i++
		switch format[i] {
		case '%':
			text = append(text, '%')
		case 'b':
			text = append(text, l.Month().String()[:3]...)
		case 'B':
			text = append(text, l.Month().String()...)
		case 'z':
			sign, minutes := byte('+'), int(l.Offset/60)
			if l.Offset < 0 {
				sign, minutes = '-', -minutes
			}
			text = appendPadded(appendPadded(append(text, sign), minutes/60, 2), minutes%60, 2)
		case 'Z':
			text = strconv.AppendInt(text, l.Offset/60, 10)
		default:
			n, width := l.component(format[i])
			if n < 0 || n > 9999 {
				return "", errcode.New(18537,
					"Could not convert date to string: date component was outside the supported range of 0-9999: %d", n)
			}
			text = appendPadded(text, n, width)
		}
	}
	return string(text), nil
}

// component returns the number that a specifier stands for, and how many digits it is written with.
func (l Local) component(specifier byte) (n, width int) {
	switch specifier {
	case 'Y':
		return l.Year(), 4
	case 'm':
		return int(l.Month()), 2
	case 'd':
		return l.Day(), 2
	case 'H':
		return l.Hour(), 2
	case 'M':
		return l.Minute(), 2
	case 'S':
		return l.Second(), 2
	case 'L':
		return l.Millisecond(), 3
	case 'j':
		return l.YearDay(), 3
	case 'w':
		return int(l.Weekday()) + 1, 1
	case 'U':
		return l.Week(), 2
	case 'u':
		return l.ISOWeekday(), 1
	case 'G':
		return l.ISOYear(), 4
	default:
		return l.ISOWeekNumber(), 2
	}
}

func appendPadded(text []byte, n, width int) []byte {
	digits := strconv.Itoa(n)
	return append(append(text, "0000"[:max(width-len(digits), 0)]...), digits...)
}
