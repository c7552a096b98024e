package stage

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/accum"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// Group yields a document for each value of ID, in no promised order.
type Group struct {
	ID      expr.Expr
	Outputs []Output

	// empty is the key for an ID that is an object of one field, when that field is missing.
	empty value.Value
}

// An Output is a field that an accumulator computes.
type Output struct {
	Field string
	*accum.Spec
}

// Name implements Stage.
func (*Group) Name() string { return "$group" }

// Key returns the _id of the group for a value of ID. As in MongoDB, a lone missing value becomes
// null, also where it is the only field of an object.
func (s *Group) Key(id value.Value) value.Value {
	switch {
	case id.IsMissing():
		return value.Null
	case !s.empty.IsMissing() && id.Doc().IsEmpty():
		return s.empty
	}
	return id
}

func parseGroup(p parser, spec value.Value) ([]Stage, error) {
	doc, err := p.object(spec, 15947)
	if err != nil {
		return nil, err
	}
	return one(p.group(doc))
}

func (p parser) group(spec value.Doc) (*Group, error) {
	s := &Group{}
	for name, v := range spec.All() {
		var err error
		if name == "_id" {
			err = s.setID(v, p.scope)
		} else {
			s.Outputs, err = p.appendOutput(s.Outputs, name, v)
		}
		if err != nil {
			return nil, err
		}
	}
	if s.ID == nil {
		return nil, errcode.New(15955, "a group specification must include an _id")
	}
	return s, nil
}

func (s *Group) setID(spec value.Value, scope *expr.Scope) (err error) {
	if s.ID != nil {
		return errcode.New(errcode.GroupIDRepeated, "a group's _id may only be specified once")
	}
	if spec.Type() == value.TypeDoc && !isOperator(spec) {
		for name, v := range spec.Doc().All() {
			if v.IsNumber() || v.Type() == value.TypeBool {
				return errcode.New(17390, "$group does not support inclusion-style expressions, as in %q", name)
			}
		}
		if name, _ := spec.Doc().First(); spec.Doc().Len() == 1 {
			s.empty = single(name, value.Null)
		}
	}
	s.ID, err = expr.Parse(spec, scope)
	return err
}

func (p parser) appendOutput(outputs []Output, field string, spec value.Value) ([]Output, error) {
	parsed, err := accum.ParseField(field, spec, p.scope)
	return append(outputs, Output{field, parsed}), err
}

// isOperator reports whether v is an object such as {$add: ...}.
func isOperator(v value.Value) bool {
	name, _ := v.Doc().First()
	return v.Type() == value.TypeDoc && strings.HasPrefix(name, "$")
}

// isPath reports whether v is a string such as "$price".
func isPath(v value.Value) bool {
	return v.Type() == value.TypeString && strings.HasPrefix(v.Str(), "$")
}

// counter is the output of the stages that count by default.
func counter() value.Doc { return single("count", single("$sum", value.Int32(1))).Doc() }

// groupThenSort expands a stage into a Group and a Sort on one of its fields.
func (p parser) groupThenSort(id value.Value, outputs value.Doc, by string, direction int32) ([]Stage, error) {
	var spec value.Builder
	spec.Add("_id", id)
	spec.AddAll(outputs)
	group, err := p.group(spec.Doc())
	if err != nil {
		return nil, err
	}
	sort, err := parseSort(p, single(by, value.Int32(direction)))
	return append([]Stage{group}, sort...), err
}

func parseSortByCount(p parser, spec value.Value) ([]Stage, error) {
	code := errcode.Code(40149)
	switch {
	case isPath(spec), isOperator(spec):
		return p.groupThenSort(spec, counter(), "count", -1)
	case spec.Type() == value.TypeDoc:
		code = 40147
	case spec.Type() == value.TypeString:
		code = 40148
	}
	return nil, errcode.New(code, "$sortByCount takes a $-prefixed path or an expression object, not %s", spec)
}

// Count yields one document with the number of its input's, or nothing if there were none.
type Count struct{ Field string }

// Name implements Stage.
func (*Count) Name() string { return "$count" }

// Result returns the document for n inputs, or nil.
func (s *Count) Result(n int64) value.Doc {
	if n == 0 {
		return nil
	}
	return single(s.Field, value.Int(n)).Doc()
}

func parseCount(_ parser, spec value.Value) ([]Stage, error) {
	if spec.Type() != value.TypeString {
		return nil, errcode.New(40156, "the count field must be a non-empty string")
	}
	switch field := spec.Str(); {
	case field == "":
		return nil, errcode.New(40157, "the count field must be a non-empty string")
	case field[0] == '$':
		return nil, errcode.New(40158, "the count field cannot be a $-prefixed path")
	case strings.Contains(field, "\x00"):
		return nil, errcode.New(40159, "the count field cannot contain a null byte")
	case strings.Contains(field, "."):
		return nil, errcode.New(40160, "the count field cannot contain '.'")
	case field == "_id":
		return nil, errcode.New(errcode.GroupIDRepeated, "the count field cannot be _id")
	}
	return one(&Count{spec.Str()}, nil)
}

// Distinct is the distinct command. It yields one document, {values: [...]}.
type Distinct struct{ Path []string }

// Name implements Stage.
func (*Distinct) Name() string { return "distinct" }
