// Package accum holds the accumulators of $group, $bucket and window functions.
//
// A Spec is parsed once and may be shared. Each group gets a State, which is given the value of the
// Spec's Argument for each document. A State copies what it keeps, so its input may be let go.
package accum

import (
	"maps"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/value"
)

// A State is an accumulator's progress over one group.
type State interface {
	// Add takes the value of the Spec's Argument, missing or not, for the next document.
	Add(v value.Value) error
	// Merge takes in a State of the same Spec and group that saw later documents, and uses it up.
	Merge(later State) error
	// Result returns the value so far, which is never missing. More may be added afterwards.
	Result() value.Value
	// Size estimates the bytes held, in constant time.
	Size() int
}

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

// A parser fills in a Spec from the operator's argument.
type parser func(spec *Spec, argument value.Value, s *expr.Scope) error

var accumulators = map[string]parser{}

// Operators returns the names of the accumulators, sorted.
func Operators() []string { return slices.Sorted(maps.Keys(accumulators)) }

// IsOperator reports whether name, with its $, is an accumulator.
func IsOperator(name string) bool { return accumulators[name] != nil }

// ParseField reads one output field of a group, such as total: {$sum: "$price"}.
func ParseField(field string, v value.Value, s *expr.Scope) (*Spec, error) {
	name, argument := v.Doc().First()
	return Parse(name, argument, s)
}

// Parse reads the accumulator {name: argument}.
func Parse(name string, argument value.Value, s *expr.Scope) (*Spec, error) {
	parse := accumulators[name]
	if parse == nil {
		return nil, errcode.New(15952, "unknown group operator '%s'", name)
	}
	spec := &Spec{Name: name}
	if err := parse(spec, argument, s); err != nil {
		return nil, err
	}
	return spec, nil
}

// New returns the empty State of the group whose _id is key. It uses env only if the Spec has an N.
func (s *Spec) New(env *expr.Env, key value.Value) (State, error) {
	return s.start(0), nil
}
