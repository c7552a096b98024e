package extjson

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"example.com/qshield/mongoquery/value"
)

// A Form is a way to write Extended JSON.
type Form bool

// Both forms keep every type. Relaxed writes ints, finite doubles and most dates plainly, but unlike
// mongoexport's it wraps a long, which would otherwise come back as an int.
const (
	Relaxed   Form = false
	Canonical Form = true
)

// TimeLayout is how dates are written.
const TimeLayout = "2006-01-02T15:04:05.000Z"

// Append appends a value as Extended JSON, on one line.
func (f Form) Append(dst []byte, v value.Value) []byte {
	switch v.Type() {
	case value.TypeDoc, value.TypeArray:
		return f.appendFields(dst, v)
	case value.TypeString:
		return appendQuoted(dst, v.Str())
	case value.TypeBool:
		return strconv.AppendBool(dst, v.Bool())
	case value.TypeNull, value.TypeMissing:
		return append(dst, "null"...)
	case value.TypeInt32:
		if f == Canonical {
			return fmt.Appendf(dst, `{"$numberInt":"%d"}`, v.Int32())
		}
		return strconv.AppendInt(dst, v.Int64(), 10)
	case value.TypeInt64:
		return fmt.Appendf(dst, `{"$numberLong":"%d"}`, v.Int64())
	case value.TypeDouble:
		if x := v.Double(); f == Canonical || math.IsNaN(x) || math.IsInf(x, 0) {
			return append(AppendDouble(append(dst, `{"$numberDouble":"`...), x), `"}`...)
		}
		return AppendDouble(dst, v.Double())
	case value.TypeDecimal:
		return fmt.Appendf(dst, `{"$numberDecimal":"%v"}`, v.Decimal())
	case value.TypeDate:
		if t := time.UnixMilli(v.Date()).UTC(); f == Relaxed && v.Date() >= 0 && t.Year() <= 9999 {
			return append(t.AppendFormat(append(dst, `{"$date":"`...), TimeLayout), `"}`...)
		}
		return fmt.Appendf(dst, `{"$date":{"$numberLong":"%d"}}`, v.Date())
	case value.TypeObjectID:
		return fmt.Appendf(dst, `{"$oid":"%x"}`, v.ObjectID())
	default:
		return f.appendRare(dst, v)
	}
}

func (f Form) appendRare(dst []byte, v value.Value) []byte {
	quote := func(s string) []byte { return appendQuoted(nil, s) }
	switch v.Type() {
	case value.TypeBinary:
		subtype, payload := v.Binary()
		if subtype == oldBinary && len(payload) >= 4 {
			payload = payload[4:]
		}
		return fmt.Appendf(dst, `{"$binary":{"base64":"%s","subType":"%02x"}}`, base64.StdEncoding.EncodeToString(payload), subtype)
	case value.TypeRegex:
		pattern, options := v.Regex()
		return fmt.Appendf(dst, `{"$regularExpression":{"pattern":%s,"options":%s}}`, quote(pattern), quote(options))
	case value.TypeTimestamp:
		seconds, increment := v.Timestamp()
		return fmt.Appendf(dst, `{"$timestamp":{"t":%d,"i":%d}}`, seconds, increment)
	case value.TypeCode:
		return fmt.Appendf(dst, `{"$code":%s}`, quote(v.Str()))
	case value.TypeSymbol:
		return fmt.Appendf(dst, `{"$symbol":%s}`, quote(v.Str()))
	case value.TypeScopedCode:
		code, scope := v.ScopedCode()
		return fmt.Appendf(dst, `{"$code":%s,"$scope":%s}`, quote(code), f.Append(nil, scope.Value()))
	case value.TypeDBPointer:
		encoding := v.Append(nil)
		ref, n := value.Read(value.TypeString, encoding)
		return fmt.Appendf(dst, `{"$dbPointer":{"$ref":%s,"$id":{"$oid":"%x"}}}`, quote(ref.Str()), encoding[n:])
	case value.TypeUndefined:
		return append(dst, `{"$undefined":true}`...)
	default: // minKey and maxKey
		return fmt.Appendf(dst, `{"$%v":1}`, v.Type())
	}
}

func (f Form) appendFields(dst []byte, v value.Value) []byte {
	brackets := "{}"
	if v.Type() == value.TypeArray {
		brackets = "[]"
	}
	dst = append(dst, brackets[0])
	start := len(dst)
	for name, field := range v.Doc().All() {
		if len(dst) > start {
			dst = append(dst, ',')
		}
		if v.Type() == value.TypeDoc {
			dst = append(appendQuoted(dst, name), ':')
		}
		dst = f.Append(dst, field)
	}
	return append(dst, brackets[1])
}

// AppendDouble appends the shortest text that reads back as this double, and not as a whole number.
func AppendDouble(dst []byte, x float64) []byte {
	switch size := math.Abs(x); {
	case math.IsNaN(x):
		return append(dst, "NaN"...)
	case math.IsInf(x, 1):
		return append(dst, "Infinity"...)
	case math.IsInf(x, -1):
		return append(dst, "-Infinity"...)
	case size >= 1e15 || size < 1e-6 && size != 0:
		return strconv.AppendFloat(dst, x, 'e', -1, 64)
	}
	start := len(dst)
	if dst = strconv.AppendFloat(dst, x, 'f', -1, 64); bytes.IndexByte(dst[start:], '.') < 0 {
		dst = append(dst, ".0"...)
	}
	return dst
}

func appendQuoted(dst []byte, s string) []byte {
	dst = append(dst, '"')
	for _, c := range []byte(s) {
		if c >= ' ' && c != '"' && c != '\\' {
			dst = append(dst, c)
		} else if i := strings.IndexByte(escaped, c); i >= 0 {
			dst = append(dst, '\\', escapeLetters[i])
		} else {
			dst = fmt.Appendf(dst, `\u%04x`, c)
		}
	}
	return append(dst, '"')
}
