// Package accum parses the accumulators of $group, $bucket and window functions.
//
// A Spec is parsed once and may be shared. Each group gets a State, which is given the value of the
// Spec's Argument for each document.
package accum

import (
	"maps"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/tally"
	"example.com/qshield/mongoquery/value"
)

// A State is an accumulator's progress over one group.
type State = tally.State

// A Spec is a parsed accumulator.
type Spec struct {
	// Name is the operator, with its $.
	Name string
	// Argument is all that the accumulator reads from a document. For $count it is the constant 1.
	Argument expr.Expr
	// N is the n of $firstN and its like, and nil for the others. It reads the group's key.
	N expr.Expr

	start func(n int) State
}

// Operators returns the names of the accumulators, sorted.
func Operators() []string { return slices.Sorted(maps.Keys(accumulators)) }

// ParseField reads one output field of a group, such as total: {$sum: "$price"}.
func ParseField(field string, v value.Value, s *expr.Scope) (*Spec, error) {
	if err := s.Node(""); err != nil {
		return nil, err
	}
	name, argument := v.Doc().First()
	switch {
	case !strings.HasPrefix(name, "$"):
		return nil, errcode.New(40234, "the field '%s' must be an accumulator object", field)
	case strings.Contains(field, "."):
		return nil, errcode.New(40235, "the field name '%s' cannot contain '.'", field)
	case strings.HasPrefix(field, "$"):
		return nil, errcode.New(40236, "the field name '%s' cannot be an operator name", field)
	case v.Doc().Len() != 1:
		return nil, errcode.New(40238, "the field '%s' must specify one accumulator", field)
	case argument.Type() == value.TypeArray:
		return nil, errcode.New(40237, "the %s accumulator is a unary operator", name)
	}
	if parse := inGroups[name]; parse != nil {
		return parse.spec(name, argument, s)
	}
	return Parse(name, argument, s)
}

// Parse reads the accumulator {name: argument}.
func Parse(name string, argument value.Value, s *expr.Scope) (*Spec, error) {
	parse := accumulators[name]
	switch {
	case name == "$accumulator":
		return nil, errcode.Unsupported("server-side JavaScript ($accumulator)")
	case parse == nil:
		return nil, errcode.New(15952, "unknown group operator '%s'", name)
	}
	return parse.spec(name, argument, s)
}

func (parse parser) spec(name string, argument value.Value, s *expr.Scope) (*Spec, error) {
	spec := &Spec{Name: name}
	if err := parse(spec, argument, s); err != nil {
		return nil, err
	}
	return spec, nil
}

// New returns the empty State of the group whose _id is key. It uses env only if the Spec has an N.
func (s *Spec) New(env *expr.Env, key value.Value) (State, error) {
	if s.N == nil {
		return s.start(1), nil
	}
	root := env.Root
	if env.Root = nil; key.Type() == value.TypeDoc {
		env.Root = key.Doc()
	}
	v, err := s.N.Eval(env)
	env.Root = root
	if err != nil {
		return nil, err
	}
	n, err := expr.SelectionSize(v)
	if err != nil {
		return nil, err
	}
	return s.start(n), nil
}
