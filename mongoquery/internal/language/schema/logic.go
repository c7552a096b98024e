package schema

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// combination compiles allOf, anyOf and oneOf.
func combination(c clause) (*rule, error) {
	switch {
	case c.arg.Type() != value.TypeArray:
		return nil, c.mustBe("an array")
	case c.arg.Array().IsEmpty():
		return nil, errcode.New(errcode.BadValue, "$jsonSchema keyword '%s' must be a nonempty array", c.keyword)
	}
	_, schemas, err := c.schemas()
	if err != nil {
		return nil, err
	}
	least, most := 1, len(schemas)
	switch c.keyword {
	case "allOf":
		least = most
	case "oneOf":
		most = least
	}
	holds := func(r *validation, v value.Value) bool {
		passed := 0
		for _, s := range schemas {
			if r.accepts(s, v) {
				passed++
			}
		}
		return least <= passed && passed <= most
	}
	explain := func(r *validation, v value.Value) []value.Field {
		var passed, failed value.ArrayBuilder
		for i, s := range schemas {
			if r.accepts(s, v) {
				passed.Add(value.Int(int64(i)))
			} else {
				failed.Add(r.described(s, v, value.F("index", value.Int(int64(i)))))
			}
		}
		if passed.Len() > most {
			return fields("reason", value.String("more than one subschema matched"), value.F("matchingSchemaIndexes", passed.Array().Value()))
		}
		return fields("schemasNotSatisfied", failed.Array().Value())
	}
	return &rule{holds: holds, explain: explain}, nil
}

func negation(c clause) (*rule, error) {
	s, err := Parse(c.keyword, c.arg, c.scope)
	if err != nil {
		return nil, err
	}
	return &rule{
		holds: func(r *validation, v value.Value) bool { return !r.accepts(s, v) },
		explain: func(*validation, value.Value) []value.Field {
			return fields("reason", value.String("child expression matched"))
		},
	}, nil
}
