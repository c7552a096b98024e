package expr

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Parse reads an expression and folds its constant parts. As in MongoDB, an error in a constant
// part is reported here, even if no document would ever reach it.
func Parse(v value.Value, s *Scope) (Expr, error) {
	e, err := parse(v, s)
	if err != nil {
		return nil, err
	}
	if e, err = fold(e, s); err != nil && s.lateErrors {
		return parse(v, s) // folding works in place, so start again
	}
	return e, err
}

// parse reads an expression and evaluates nothing. Operators use it for their arguments.
func parse(v value.Value, s *Scope) (Expr, error) {
	if err := s.Node(""); err != nil {
		return nil, err
	}
	switch v.Type() {
	case value.TypeString:
		if strings.HasPrefix(v.Str(), "$") {
			return parsePath(v.Str(), s)
		}
	case value.TypeArray:
		elements, err := parseList(v, s)
		return &Array{elements}, err
	case value.TypeDoc:
		if name, _ := v.Doc().First(); strings.HasPrefix(name, "$") {
			return parseCall(v.Doc(), s)
		}
		return parseObject(v.Doc(), s)
	}
	return &Constant{v}, nil
}

// parseList reads the elements of an array, or any other value as a list of one.
func parseList(v value.Value, s *Scope) ([]Expr, error) {
	if v.Type() != value.TypeArray {
		return parseEach([]value.Value{v}, s)
	}
	if err := s.Need(8 * v.Size()); err != nil {
		return nil, err
	}
	return parseEach(v.Array().Values(), s)
}

// parseEach reads each value as an expression. A missing value gives nil.
func parseEach(values []value.Value, s *Scope) ([]Expr, error) {
	list := make([]Expr, len(values))
	for i, v := range values {
		if v.IsMissing() {
			continue
		}
		var err error
		if list[i], err = parse(v, s); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func parseObject(doc value.Doc, s *Scope) (Expr, error) {
	object := &Object{}
	seen := map[string]bool{}
	for name, v := range doc.All() {
		if err := CheckFieldName(name); err != nil {
			return nil, err
		}
		if seen[name] {
			return nil, errcode.New(16406, "duplicate field name in an object expression: %s", name)
		}
		seen[name] = true
		e, err := parse(v, s)
		if err != nil {
			return nil, err
		}
		object.Names = append(object.Names, name)
		object.Values = append(object.Values, e)
	}
	return object, nil
}

func parseCall(doc value.Doc, s *Scope) (Expr, error) {
	if n := doc.Len(); n != 1 {
		return nil, errcode.New(15983, "an object that is an expression must have exactly one field, not %d: %s", n, doc)
	}
	name, argument := doc.First()
	op := s.operators[name]
	if op == nil {
		return nil, errcode.New(errcode.InvalidPipelineOperator, "unrecognized expression '%s'", name)
	}
	c := &Call{Name: name, op: op, eval: op.eval}
	return c, op.syntax(c, argument, s)
}
