package table

import (
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// A parser returns a missing value for a text that is not of its type.
type parser func(string) value.Value

// A column turns cells into one field's values.
type column struct {
	name  string
	named bool
	// kind is the type that the header declares, and parse is nil if that is none or auto.
	kind  string
	parse parser
	// epoch is set if the column's numbers are days from then.
	epoch time.Time
	seen  survey
}

var typedName = regexp.MustCompile(`(?s)^(.+?)\.(\w+)\((.*)\)$`)

// declare reads NAME.TYPE(ARGUMENT).
func (c *column) declare(spec string) (err error) {
	parts := typedName.FindStringSubmatch(spec)
	if parts == nil {
		return fmt.Errorf("with --columnsHaveTypes, %s needs a type, as in name.string() or age.int32()", record.Excerpt(spec))
	}
	c.name, c.kind = parts[1], parts[2]
	argument := strings.NewReplacer(`\(`, "(", `\)`, ")", `\\`, `\`).Replace(parts[3])
	if c.parse, err = parserOf(c.kind, argument); err != nil {
		return fmt.Errorf("column %q: %w", c.name, err)
	}
	return nil
}

func parserOf(kind, argument string) (parser, error) {
	switch kind {
	case "date", "date_go", "date_ms", "date_oracle":
		return dateParser(kind, argument)
	case "binary":
		return binaryParser(argument)
	}
	parse, known := map[string]parser{
		"auto": nil, "string": value.String, "boolean": parseBool, "decimal": extjson.Decimal,
		"int32": func(s string) value.Value {
			n, err := strconv.ParseInt(s, 10, 32)
			return unless(err, value.Int32(int32(n)))
		},
		"int64": func(s string) value.Value {
			n, err := strconv.ParseInt(s, 10, 64)
			return unless(err, value.Int64(n))
		},
		"double": func(s string) value.Value {
			f, err := strconv.ParseFloat(s, 64)
			return unless(err, value.Double(f))
		},
	}[kind]
	switch {
	case !known:
		return nil, fmt.Errorf("the type %q is none of auto, binary, boolean, date, date_go, date_ms, date_oracle, decimal, double, int32, int64 and string", kind)
	case argument != "":
		return nil, fmt.Errorf("the type %s takes no argument", kind)
	}
	return parse, nil
}

func unless(err error, v value.Value) value.Value {
	if err != nil {
		return value.Missing
	}
	return v
}

func parseBool(s string) value.Value {
	switch strings.ToLower(s) {
	case "true", "1":
		return value.Bool(true)
	case "false", "0":
		return value.Bool(false)
	default:
		return value.Missing
	}
}

func binaryParser(encoding string) (parser, error) {
	decode := map[string]func(string) ([]byte, error){
		"base64": base64.StdEncoding.DecodeString, "base32": base32.StdEncoding.DecodeString, "hex": hex.DecodeString,
	}[encoding]
	if decode == nil {
		return nil, fmt.Errorf("binary takes base32, base64 or hex, not %q", encoding)
	}
	return func(s string) value.Value {
		b, err := decode(s)
		return unless(err, value.Binary(0, b))
	}, nil
}

// convert returns a missing value for a cell that is left out.
func (c *column) convert(from *cell, line int64, o *Options) (value.Value, error) {
	s := from.text
	if o.Trim && !from.quoted {
		s = strings.TrimSpace(s)
	}
	if s == "" && (o.IgnoreBlanks || !c.named) || slices.Contains(o.Missing, s) {
		return value.Missing, nil
	}
	if !c.named {
		c.seen.unnamed.add(s, line)
	}
	if marked, found := strings.CutPrefix(s, "'"); found && o.MarkText {
		if s = marked; c.parse == nil {
			return value.String(s), nil
		}
	}
	if c.parse == nil {
		return c.infer(from, s, line, o), nil
	}
	v := c.parseDeclared(from, s, o)
	switch {
	case !v.IsMissing() || o.Grace == "skipField":
		return v, nil
	case o.Grace == "autoCast":
		return c.infer(from, s, line, o), nil
	default:
		return v, fmt.Errorf("column %q: %s is not of the type %s", c.name, record.Excerpt(s), c.kind)
	}
}

func (c *column) parseDeclared(from *cell, s string, o *Options) value.Value {
	switch c.kind {
	case "string":
		return c.parse(s)
	case "int32", "int64", "double", "decimal":
		if from.value.IsMissing() {
			s = plainNumber(s, o.Decimal)
		}
	default:
		if from.value.Type() == value.TypeDate && strings.HasPrefix(c.kind, "date") {
			return from.value
		}
	}
	return c.parse(strings.TrimSpace(s))
}

func (c *column) infer(from *cell, s string, line int64, o *Options) value.Value {
	v := from.value
	if v.IsMissing() && s != "" {
		bare := s
		if !from.quoted && (s[0] == ' ' || s[len(s)-1] == ' ') {
			bare = strings.Trim(s, " ")
		}
		v = parseNumber(plainNumber(bare, o.Decimal))
	}
	if v.IsNumber() && !c.epoch.IsZero() && v.Float() >= 0 && v.Float() < lastSerial {
		return value.Date(serialDate(c.epoch, v.Float()).UnixMilli())
	}
	if v.IsNumber() {
		c.seen.number(v, s, line)
		return v
	}
	if !v.IsMissing() && v.Type() != value.TypeString {
		c.seen.namedAsDate = c.seen.namedAsDate || v.Type() == value.TypeDate
		return v
	}
	if o.Dates != "" {
		if date := parseDate(s, o.Dates); !date.IsMissing() {
			return date
		}
	}
	c.seen.text(s, from, line, o)
	return value.String(s)
}
