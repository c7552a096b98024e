package schema

import "example.com/qshield/mongoquery/value"

func uniqueItems(c clause) (*rule, error) {
	if c.arg.Type() != value.TypeBool {
		return nil, c.mustBe("a boolean")
	}
	if !c.arg.Bool() {
		return nil, nil
	}
	return &rule{
		holds: func(_ *validation, v value.Value) bool {
			_, duplicate := distinct(v.Array())
			return duplicate.IsMissing()
		},
		explain: func(_ *validation, v value.Value) []value.Field {
			_, duplicate := distinct(v.Array())
			return c.because("found a duplicate item", v, value.F("duplicatedValue", duplicate))
		},
	}, nil
}

// items takes one schema for all items, or an array with a schema for each position.
func items(c clause) (*rule, error) {
	if c.arg.Type() != value.TypeArray {
		s, err := Parse(c.keyword, c.arg, c.scope)
		if err != nil {
			return nil, err
		}
		return itemsFrom(0, s, "At least one item did not match the sub-schema"), nil
	}
	_, schemas, err := c.schemas()
	if err != nil {
		return nil, err
	}
	return listing("details", func(r *validation, v value.Value, report reporter) {
		for i, item := range v.Array().All() {
			if i < len(schemas) && !r.accepts(schemas[i], item) {
				report(func() value.Value { return r.described(schemas[i], item, value.F("itemIndex", value.Int64(int64(i)))) })
			}
		}
	}), nil
}

// additionalItems governs the items past those for which an array in items has schemas.
func additionalItems(c clause) (*rule, error) {
	s, err := c.schemaOrBool()
	listed := c.spec.Get("items").Array()
	if err != nil || listed == nil {
		return nil, err
	}
	first := listed.Len()
	if s != nil {
		return itemsFrom(first, s, "At least one additional item did not match the sub-schema"), nil
	}
	return &rule{
		holds: func(_ *validation, v value.Value) bool { return v.Array().Len() <= first },
		explain: func(_ *validation, v value.Value) []value.Field {
			return c.specifiedAs(value.F("reason", value.String("found additional items")),
				value.F("additionalItems", value.NewArray(v.Array().Values()[first:]...).Value()))
		},
	}, nil
}

func itemsFrom(first int, s *Schema, reason string) *rule {
	offender := func(r *validation, v value.Value) (int, value.Value) {
		for i, item := range v.Array().All() {
			if i >= first && !r.accepts(s, item) {
				return i, item
			}
		}
		return -1, value.Missing
	}
	return &rule{
		holds: func(r *validation, v value.Value) bool {
			i, _ := offender(r, v)
			return i < 0
		},
		explain: func(r *validation, v value.Value) []value.Field {
			i, item := offender(r, v)
			return fields("reason", value.String(reason), value.F("itemIndex", value.Int(int64(i))), value.F("details", r.failures(s, item)))
		},
	}
}
