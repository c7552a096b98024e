package value

import (
	"fmt"
	"strconv"
	"strings"
)

// formatLimit keeps a large document from filling an error message.
const formatLimit = 1000

// String describes the value in the shell's notation, for error messages. Long values are cut.
func (v Value) String() string {
	var b strings.Builder
	v.format(&b)
	if b.Len() > formatLimit {
		return strings.ToValidUTF8(b.String()[:formatLimit], "") + "..."
	}
	return b.String()
}

func (d Doc) String() string   { return d.Value().String() }
func (a Array) String() string { return a.Value().String() }

func (v Value) format(b *strings.Builder) {
	switch v.t {
	case TypeDoc:
		v.formatFields(b, "{", "}")
	case TypeArray:
		v.formatFields(b, "[", "]")
	case TypeString, TypeSymbol, TypeCode:
		b.WriteString(strconv.Quote(v.data[:min(len(v.data), formatLimit)]))
	case TypeInt32, TypeInt64:
		fmt.Fprint(b, v.Int64())
	case TypeDouble:
		fmt.Fprint(b, v.Double())
	case TypeDecimal:
		b.WriteString(v.Decimal().String())
	case TypeBool:
		fmt.Fprint(b, v.Bool())
	case TypeDate:
		fmt.Fprintf(b, "new Date(%d)", v.Date())
	case TypeObjectID:
		fmt.Fprintf(b, "ObjectId('%x')", v.data)
	case TypeBinary:
		fmt.Fprintf(b, "BinData(%d, %X)", v.bits, v.data[:min(len(v.data), formatLimit)])
	case TypeTimestamp:
		seconds, increment := v.Timestamp()
		fmt.Fprintf(b, "Timestamp(%d, %d)", seconds, increment)
	case TypeRegex:
		pattern, options := v.Regex()
		fmt.Fprintf(b, "/%s/%s", pattern, options)
	default:
		b.WriteString(v.t.String())
	}
}

func (v Value) formatFields(b *strings.Builder, opening, closing string) {
	b.WriteString(opening)
	separator, padding := " ", ""
	for name, field := range v.Doc().All() {
		if b.Len() > formatLimit {
			return
		}
		b.WriteString(separator)
		if v.t == TypeDoc {
			b.WriteString(name + ": ")
		}
		field.format(b)
		separator, padding = ", ", " "
	}
	b.WriteString(padding + closing)
}
