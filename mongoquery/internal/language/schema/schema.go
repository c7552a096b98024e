// Package schema validates values against $jsonSchema: draft 4 of JSON Schema with MongoDB's
// omissions and its bsonType keyword. Strings compare by their bytes, whatever the collation.
package schema

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// A Schema is a list of rules that must all hold. It is safe for concurrent use.
type Schema struct {
	spec    value.Doc
	rules   []*rule
	context *expr.Context
}

// A rule is what one keyword demands.
type rule struct {
	keyword string
	about   value.TypeSet // values of other types pass; empty means every type
	holds   func(*validation, value.Value) bool
	// explain returns the fields that describe a failure, after operatorName.
	explain func(*validation, value.Value) []value.Field
}

// A validation is the state of checking one value. Once err is set, its answers mean nothing.
type validation struct {
	err      error
	reported int // bytes of explanation so far
	steps    int
}

// MaxExplanation is the size at which an explanation is cut short, so that a reply can hold it.
const MaxExplanation = 4 << 20

// A clause is a keyword with its argument, and the schema around it.
type clause struct {
	keyword string
	arg     value.Value
	spec    value.Doc
	scope   *expr.Scope
}

type keyword struct {
	name  string
	about string // a $type alias, or "" for all types
	// parse returns nil if the clause demands nothing by itself.
	parse func(clause) (*rule, error)
}

// keywords lists the keywords in the order in which mongod checks and reports them.
func keywords() []keyword {
	return []keyword{
		{"description", "", annotation},
		{"title", "", annotation},
		{"pattern", "string", pattern},
		{"maxLength", "string", count},
		{"minLength", "string", count},
		{"multipleOf", "number", multipleOf},
		{"maximum", "number", bound},
		{"exclusiveMaximum", "number", exclusive},
		{"minimum", "number", bound},
		{"exclusiveMinimum", "number", exclusive},
		{"minItems", "array", count},
		{"maxItems", "array", count},
		{"uniqueItems", "array", uniqueItems},
		{"items", "array", items},
		{"additionalItems", "array", additionalItems},
		{"properties", "object", properties},
		{"patternProperties", "object", patternProperties},
		{"additionalProperties", "object", additionalProperties},
		{"required", "object", required},
		{"minProperties", "object", count},
		{"maxProperties", "object", count},
		{"dependencies", "object", dependencies},
		{"allOf", "", combination},
		{"anyOf", "", combination},
		{"oneOf", "", combination},
		{"not", "", negation},
		{"enum", "", enum},
		{"type", "", typed},
		{"bsonType", "", typed},
	}
}

// Parse compiles a schema. The name says, in an error, what held it.
func Parse(name string, v value.Value, scope *expr.Scope) (*Schema, error) {
	if err := scope.Node(""); err != nil {
		return nil, err
	}
	if v.Type() != value.TypeDoc {
		return nil, errcode.New(errcode.TypeMismatch, "the schema of '%s' must be an object, not %v", name, v.Type())
	}
	s := &Schema{spec: v.Doc(), context: scope.Context}
	known := keywords()
	args := make([]value.Value, len(known))
	for name, arg := range s.spec.All() {
		i := slices.IndexFunc(known, func(k keyword) bool { return k.name == name })
		switch {
		case name == "encrypt" || name == "encryptMetadata":
			return nil, errcode.Unsupported("the $jsonSchema keyword " + name)
		case i < 0:
			return nil, errcode.New(errcode.FailedToParse, "Unknown or unsupported $jsonSchema keyword: %s", name)
		case !args[i].IsMissing():
			return nil, errcode.New(errcode.FailedToParse, "Duplicate $jsonSchema keyword: %s", name)
		}
		args[i] = arg
	}
	for i, k := range known {
		if args[i].IsMissing() {
			continue
		}
		// Lists of names or values, as in enum, take several times their bytes.
		if err := scope.Spend(ruleBytes + 8*len(listOfValues(args[i]))); err != nil {
			return nil, err
		}
		r, err := k.parse(clause{k.name, args[i], s.spec, scope})
		if err != nil {
			return nil, err
		}
		if r != nil {
			r.keyword, r.about = k.name, value.TypesNamed(k.about)
			s.rules = append(s.rules, r)
		}
	}
	return s, nil
}

// ruleBytes is the size of a rule with its functions.
const ruleBytes = 384

// listOfValues returns an argument that is an array, unless its members are schemas.
func listOfValues(arg value.Value) value.Array {
	if arg.Array().At(0).Type() == value.TypeDoc {
		return nil
	}
	return arg.Array()
}

// Accepts reports whether v is valid. It fails only if it is interrupted, or a pattern runs out of time.
func (s *Schema) Accepts(v value.Value) (bool, error) {
	var r validation
	return r.accepts(s, v) && r.err == nil, r.err
}

// Explain says why v is not valid, in the fields that follow operatorName in an errInfo.
func (s *Schema) Explain(v value.Value) []value.Field {
	var r validation
	report := append(s.annotations(), value.F("schemaRulesNotSatisfied", r.failures(s, v)))
	if r.reported > MaxExplanation {
		return append(report, value.F("truncated", value.Bool(true)))
	}
	return report
}

func (s *Schema) annotations() []value.Field {
	return []value.Field{value.F("title", s.spec.Get("title")), value.F("description", s.spec.Get("description"))}
}

func (r *validation) accepts(s *Schema, v value.Value) bool {
	const workPerPoll = 16 << 10
	if r.steps += 64 + v.Size(); r.steps > workPerPoll && r.err == nil {
		r.steps, r.err = 0, s.context.Poll()
	}
	return r.err == nil && !slices.ContainsFunc(s.rules, func(demand *rule) bool { return r.breaks(demand, v) })
}

func (r *validation) breaks(demand *rule, v value.Value) bool {
	return demand.isAbout(v) && !demand.holds(r, v)
}

func (demand *rule) isAbout(v value.Value) bool {
	return demand.about == 0 || demand.about.Has(v.Type())
}

// failures describes each rule that v breaks.
func (r *validation) failures(s *Schema, v value.Value) value.Value {
	var list value.ArrayBuilder
	for _, demand := range s.rules {
		if before := r.reported; before <= MaxExplanation && r.breaks(demand, v) {
			failure := object(fields("operatorName", value.String(demand.keyword), demand.explain(r, v)...)...)
			if r.reported = max(r.reported, before+failure.Size()); r.reported <= MaxExplanation {
				list.Add(failure)
			}
		}
	}
	return list.Array().Value()
}

func fields(name string, v value.Value, more ...value.Field) []value.Field {
	return append([]value.Field{value.F(name, v)}, more...)
}

func object(fields ...value.Field) value.Value { return value.NewDoc(fields...).Value() }

func (c clause) specifiedAs(more ...value.Field) []value.Field {
	return fields("specifiedAs", object(value.F(c.keyword, c.arg)), more...)
}

// because explains a failure by the clause, a fixed reason and the value.
func (c clause) because(reason string, v value.Value, more ...value.Field) []value.Field {
	return append(c.specifiedAs(value.F("reason", value.String(reason)), value.F("consideredValue", v)), more...)
}

// simple returns a rule whose failure needs no more than a fixed reason.
func (c clause) simple(reason string, holds func(*validation, value.Value) bool) *rule {
	return &rule{holds: holds, explain: func(_ *validation, v value.Value) []value.Field { return c.because(reason, v) }}
}

func (c clause) mustBe(kind string) error {
	return errcode.New(errcode.TypeMismatch, "$jsonSchema keyword '%s' must be %s", c.keyword, kind)
}

func (c clause) malformed(problem string) error {
	return errcode.New(errcode.FailedToParse, "$jsonSchema keyword '%s' %s", c.keyword, problem)
}

// names reads a nonempty array of distinct strings.
func (c clause) names(list value.Value) ([]string, error) {
	if list.Type() != value.TypeArray {
		return nil, c.mustBe("an array of strings")
	}
	var names []string
	seen := map[string]bool{}
	for _, name := range list.Array().All() {
		switch {
		case name.Type() != value.TypeString:
			return nil, c.mustBe("an array of strings")
		case seen[name.Str()]:
			return nil, c.malformed("cannot contain duplicate values")
		}
		names, seen[name.Str()] = append(names, name.Str()), true
	}
	if names == nil {
		return nil, c.malformed("cannot be an empty array")
	}
	return names, nil
}

// schemas compiles each member of the argument, which is an array or a document.
func (c clause) schemas() (names []string, schemas []*Schema, err error) {
	for name, v := range c.arg.Doc().All() {
		s, err := Parse(c.keyword+"."+name, v, c.scope)
		if err != nil {
			return nil, nil, err
		}
		names, schemas = append(names, name), append(schemas, s)
	}
	return names, schemas, nil
}

// schemaOrBool compiles an argument for which true allows everything and false, returned as nil, nothing.
func (c clause) schemaOrBool() (*Schema, error) {
	switch {
	case c.arg.Type() != value.TypeBool:
		return Parse(c.keyword, c.arg, c.scope)
	case c.arg.Bool():
		return &Schema{}, nil
	}
	return nil, nil
}
