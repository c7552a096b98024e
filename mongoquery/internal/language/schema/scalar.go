package schema

import (
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/internal/language/regex"
	"example.com/qshield/mongoquery/value"
)

func annotation(c clause) (*rule, error) {
	if c.arg.Type() != value.TypeString {
		return nil, c.mustBe("a string")
	}
	return nil, nil
}

func pattern(c clause) (*rule, error) {
	if c.arg.Type() != value.TypeString {
		return nil, c.mustBe("a string")
	}
	if strings.Contains(c.arg.Str(), "\x00") {
		return nil, errcode.New(errcode.BadValue, "Regular expression cannot contain an embedded null byte")
	}
	re, err := c.scope.Regex(c.arg.Str(), "")
	if err != nil {
		return nil, err
	}
	return c.simple("regular expression did not match", func(r *validation, v value.Value) bool { return r.matches(re, v.Str()) }), nil
}

func (r *validation) matches(re *regex.Regex, s string) (found bool) {
	if r.err == nil {
		found, r.err = re.MatchString(s)
	}
	return found
}

// count compiles the minimum or maximum of a string's characters, an array's items or a document's fields.
func count(c clause) (*rule, error) {
	limit, whole := c.arg.Whole()
	if !whole || limit < 0 {
		return nil, c.malformed("must be a non-negative 64-bit integer")
	}
	atLeast := strings.HasPrefix(c.keyword, "min")
	holds := func(_ *validation, v value.Value) bool {
		n := int64(v.Doc().Len())
		if v.Type() == value.TypeString {
			n = int64(utf8.RuneCountInString(v.Str()))
		}
		return n == limit || n > limit == atLeast
	}
	explain := func(_ *validation, v value.Value) []value.Field {
		n := value.Int(int64(v.Doc().Len()))
		switch v.Type() {
		case value.TypeString:
			return c.because("specified string length was not satisfied", v)
		case value.TypeArray:
			return c.because("array did not match specified length", v, value.F("numberOfItems", n))
		}
		return c.specifiedAs(value.F("reason", value.String("specified number of properties was not satisfied")),
			value.F("numberOfProperties", n))
	}
	return &rule{holds: holds, explain: explain}, nil
}

// multipleOf divides in decimal, so that 0.3 is a multiple of 0.1.
func multipleOf(c clause) (*rule, error) {
	if !c.arg.IsNumber() {
		return nil, c.mustBe("a number")
	}
	divisor := number.ToDecimal(c.arg)
	if divisor.IsNegative() || divisor.IsZero() {
		return nil, c.malformed("must have a positive value")
	}
	if divisor.IsNaN() || divisor.IsInf() {
		return nil, errcode.New(errcode.BadValue, "$jsonSchema keyword 'multipleOf' must be finite")
	}
	return c.simple("considered value is not a multiple of the specified value", func(_ *validation, v value.Value) bool {
		return number.IsZero(number.Mod(value.Decimal(number.ToDecimal(v)), value.Decimal(divisor)))
	}), nil
}

func bound(c clause) (*rule, error) {
	if !c.arg.IsNumber() {
		return nil, c.mustBe("a number")
	}
	inside, modifier := 1, "exclusiveMinimum"
	if c.keyword == "maximum" {
		inside, modifier = -1, "exclusiveMaximum"
	}
	strict := c.spec.Get(modifier)
	holds := func(_ *validation, v value.Value) bool {
		order := value.Compare(v, c.arg, nil)
		return v.IsNaN() == c.arg.IsNaN() && (order == inside || order == 0 && !strict.Truthy())
	}
	explain := func(_ *validation, v value.Value) []value.Field {
		report := c.because("comparison failed", v)
		report[0].Value = object(value.F(c.keyword, c.arg), value.F(modifier, strict))
		return report
	}
	return &rule{holds: holds, explain: explain}, nil
}

func exclusive(c clause) (*rule, error) {
	if limit := strings.ToLower(strings.TrimPrefix(c.keyword, "exclusive")); !c.spec.Has(limit) {
		return nil, c.malformed("needs the keyword '" + limit + "'")
	}
	if c.arg.Type() != value.TypeBool {
		return nil, c.mustBe("a boolean")
	}
	return nil, nil
}

func typed(c clause) (*rule, error) {
	if c.spec.Has("type") && c.spec.Has("bsonType") {
		return nil, c.malformed("cannot be given twice, as 'type' and as 'bsonType'")
	}
	list := c.arg
	if list.Type() == value.TypeString {
		list = value.NewArray(list).Value()
	}
	aliases, err := c.names(list)
	if err != nil {
		return nil, err
	}
	var types value.TypeSet
	for _, alias := range aliases {
		named := value.TypesNamed(alias)
		switch {
		case alias == "integer":
			return nil, c.malformed("does not support 'integer'")
		case c.keyword == "bsonType":
		case alias == "boolean":
			named = value.TypesNamed("bool")
		case !slices.Contains([]string{"object", "array", "number", "string", "null"}, alias):
			named = 0
		}
		if named == 0 {
			return nil, errcode.New(errcode.BadValue, "Unknown type name alias: %s", alias)
		}
		types |= named
	}
	return &rule{
		holds: func(_ *validation, v value.Value) bool { return types.Has(v.Type()) },
		explain: func(_ *validation, v value.Value) []value.Field {
			return c.because("type did not match", v, value.F("consideredType", value.String(v.Type().String())))
		},
	}, nil
}

func enum(c clause) (*rule, error) {
	switch {
	case c.arg.Type() != value.TypeArray:
		return nil, c.mustBe("an array")
	case c.arg.Array().IsEmpty():
		return nil, c.malformed("cannot be an empty array")
	}
	members, duplicate := distinct(c.arg.Array())
	if !duplicate.IsMissing() {
		return nil, c.malformed("cannot contain duplicate values")
	}
	return c.simple("value was not found in enum", func(_ *validation, v value.Value) bool { return members[identity(v)] }), nil
}

// distinct returns the identities of the elements, or the first element that repeats an earlier one.
func distinct(array value.Array) (members map[string]bool, duplicate value.Value) {
	members = map[string]bool{}
	for _, v := range array.All() {
		key := identity(v)
		if members[key] {
			return nil, v
		}
		members[key] = true
	}
	return members, value.Missing
}

// identity is equal for two values exactly when JSON Schema takes them for the same: the order of a
// document's fields does not count.
func identity(v value.Value) string { return string(value.AppendKey(nil, sortFields(v), nil)) }

func sortFields(v value.Value) value.Value {
	if v.Doc() == nil {
		return v
	}
	var members []value.Field
	for name, member := range v.Doc().All() {
		members = append(members, value.F(name, sortFields(member)))
	}
	if v.Type() == value.TypeArray {
		return value.Array(value.NewDoc(members...)).Value()
	}
	slices.SortStableFunc(members, func(a, b value.Field) int { return strings.Compare(a.Name, b.Name) })
	return object(members...)
}
