package schema

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/regex"
	"example.com/qshield/mongoquery/value"
)

// A reporter notes one offence. It calls describe only if the failure is being explained.
type reporter func(describe func() value.Value)

// listing returns a rule that holds if search reports no offence, and explains by listing them.
func listing(name string, search func(*validation, value.Value, reporter), before ...value.Field) *rule {
	return &rule{
		holds: func(r *validation, v value.Value) bool {
			clean := true
			search(r, v, func(func() value.Value) { clean = false })
			return clean
		},
		explain: func(r *validation, v value.Value) []value.Field {
			var list value.ArrayBuilder
			search(r, v, func(describe func() value.Value) { list.Add(describe()) })
			return append(slices.Clip(before), value.F(name, list.Array().Value()))
		},
	}
}

// described says why v fails a subschema, after the fields that say which one.
func (r *validation) described(s *Schema, v value.Value, which ...value.Field) value.Value {
	return object(slices.Concat(which, s.annotations(), fields("details", r.failures(s, v)))...)
}

// members appends the values that a property's name leads to. As in mongod the name is a dotted
// path, which looks into each document of an array on its way.
func members(found []value.Value, v value.Value, path string) []value.Value {
	for _, element := range v.Array().All() {
		if element.Type() == value.TypeDoc {
			found = members(found, element, path)
		}
	}
	name, rest, more := strings.Cut(path, ".")
	switch v = v.Doc().Get(name); {
	case v.IsMissing():
		return found
	case more:
		return members(found, v, rest)
	}
	return append(found, v)
}

func has(doc value.Value, path string) bool {
	var buffer [1]value.Value
	return len(members(buffer[:0], doc, path)) > 0
}

// offender returns one of a property's values if there is a rule that is broken by all the values
// that it is about, and otherwise a missing value.
func (r *validation) offender(s *Schema, values []value.Value) value.Value {
	for _, demand := range s.rules {
		offender := value.Missing
		for _, v := range values {
			if r.breaks(demand, v) {
				offender = v
			} else if demand.isAbout(v) {
				offender = value.Missing
				break
			}
		}
		if !offender.IsMissing() {
			return offender
		}
	}
	return value.Missing
}

func propertyName(name string) value.Field { return value.F("propertyName", value.String(name)) }

func properties(c clause) (*rule, error) {
	if c.arg.Type() != value.TypeDoc {
		return nil, c.mustBe("an object")
	}
	names, schemas, err := c.schemas()
	if err != nil {
		return nil, err
	}
	return listing("propertiesNotSatisfied", func(r *validation, v value.Value, report reporter) {
		for i, name := range names {
			if member := r.offender(schemas[i], members(nil, v, name)); !member.IsMissing() {
				report(func() value.Value { return r.described(schemas[i], member, propertyName(name)) })
			}
		}
	}), nil
}

// namePatterns compiles the names in the schema's patternProperties.
func (c clause) namePatterns() (patterns []*regex.Regex, err error) {
	for source := range c.spec.Get("patternProperties").Doc().All() {
		re, err := c.scope.Regex(source, "")
		if code := errcode.Of(err); code == regex.InvalidPattern || code == errcode.CommandNotSupported {
			return nil, errcode.New(errcode.BadValue, "$jsonSchema keyword 'patternProperties': %v", err)
		} else if err != nil {
			return nil, err
		}
		patterns = append(patterns, re)
	}
	return patterns, nil
}

func patternProperties(c clause) (*rule, error) {
	if c.arg.Type() != value.TypeDoc {
		return nil, c.mustBe("an object")
	}
	sources, schemas, err := c.schemas()
	if err != nil {
		return nil, err
	}
	patterns, err := c.namePatterns()
	if err != nil {
		return nil, err
	}
	return listing("details", func(r *validation, v value.Value, report reporter) {
		for i, re := range patterns {
			for name, member := range v.Doc().All() {
				if r.matches(re, name) && !r.accepts(schemas[i], member) {
					report(func() value.Value {
						return r.described(schemas[i], member, propertyName(name), value.F("regexMatched", value.String(sources[i])))
					})
					break
				}
			}
		}
	}), nil
}

// additionalProperties governs the fields that neither properties nor patternProperties names.
func additionalProperties(c clause) (*rule, error) {
	s, err := c.schemaOrBool()
	if err != nil {
		return nil, err
	}
	patterns, err := c.namePatterns()
	if err != nil {
		return nil, err
	}
	listed := map[string]bool{}
	for name := range c.spec.Get("properties").Doc().All() {
		listed[name] = true
	}
	forbidden := listing("additionalProperties", func(r *validation, v value.Value, report reporter) {
		for name, member := range v.Doc().All() {
			named := listed[name] || slices.ContainsFunc(patterns, func(re *regex.Regex) bool { return r.matches(re, name) })
			if !named && (s == nil || !r.accepts(s, member)) {
				report(func() value.Value { return value.String(name) })
			}
		}
	}, c.specifiedAs()...)
	if s == nil {
		return forbidden, nil
	}
	explain := func(r *validation, v value.Value) []value.Field {
		first := object(forbidden.explain(r, v)...).Doc().At("additionalProperties.0")
		return fields("reason", value.String("at least one additional property did not match the subschema"),
			value.F("failingProperty", first), value.F("details", r.failures(s, v.Doc().Get(first.Str()))))
	}
	return &rule{holds: forbidden.holds, explain: explain}, nil
}

func required(c clause) (*rule, error) {
	names, err := c.names(c.arg)
	if err != nil {
		return nil, err
	}
	return presence(names, c.specifiedAs()...), nil
}

func presence(names []string, before ...value.Field) *rule {
	slices.Sort(names)
	return listing("missingProperties", func(_ *validation, v value.Value, report reporter) {
		for _, name := range names {
			if !has(v, name) {
				report(func() value.Value { return value.String(name) })
			}
		}
	}, before...)
}

// dependencies demands, of a document that has a field, other fields or a schema.
func dependencies(c clause) (*rule, error) {
	if c.arg.Type() != value.TypeDoc {
		return nil, c.mustBe("an object")
	}
	var conditions []string
	var demands []*rule
	for name, arg := range c.arg.Doc().All() {
		demand, err := c.dependency(name, arg)
		if err != nil {
			return nil, err
		}
		conditions, demands = append(conditions, name), append(demands, demand)
	}
	return listing("failingDependencies", func(r *validation, v value.Value, report reporter) {
		for i, name := range conditions {
			if has(v, name) && !demands[i].holds(r, v) {
				report(func() value.Value {
					return object(fields("conditionalProperty", value.String(name), demands[i].explain(r, v)...)...)
				})
			}
		}
	}), nil
}

func (c clause) dependency(name string, arg value.Value) (*rule, error) {
	if arg.Type() == value.TypeArray {
		names, err := c.names(arg)
		return presence(names), err
	}
	s, err := Parse(c.keyword+"."+name, arg, c.scope)
	if err != nil {
		return nil, err
	}
	return &rule{
		holds: func(r *validation, v value.Value) bool { return r.accepts(s, v) },
		explain: func(r *validation, v value.Value) []value.Field {
			return append(s.annotations(), value.F("details", r.failures(s, v)))
		},
	}, nil
}
