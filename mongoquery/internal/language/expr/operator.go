package expr

import (
	"maps"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// operators holds every family. The parser reaches it through a Scope, since the tables refer to
// the parser in turn.
var operators = join(
	mathOperators, trigOperators, dateOperators, convertOperators, bitOperators,
	variableOperators, logicOperators, conditionalOperators, stringOperators, substringOperators,
	regexOperators, arrayOperators, setOperators, objectOperators, summaryOperators,
	inspectOperators, outsideOperators,
)

// Operators returns the names of the supported operators, sorted.
func Operators() []string {
	names := slices.Sorted(maps.Keys(operators))
	return slices.DeleteFunc(names, func(name string) bool { return operators[name].refused })
}

// IsOperator reports whether name, with its $, is an expression operator.
func IsOperator(name string) bool { return operators[name] != nil }

// A table holds one family of operators by name.
type table map[string]*operator

func join(families ...table) table {
	all := table{}
	for _, family := range families {
		maps.Copy(all, family)
	}
	return all
}

// An operator has a syntax, and either apply or eval, unless its syntax sets the eval of each call.
type operator struct {
	syntax syntax
	// apply computes the result from the values of all arguments. One that was left out is missing.
	apply applyFunc
	// eval evaluates the arguments itself: to skip some, or to tell those left out from missing ones.
	eval evalFunc
	// prepare, if set, runs once the arguments are folded. It may check the constant ones, and set
	// the call's eval to a function that has them compiled.
	prepare func(c *Call, s *Scope) error
	// fold, if set, takes the place of all folding, that of the arguments too.
	fold func(c *Call, s *Scope) (Expr, error)
	// lateErrors marks an operator that MongoDB does not fold: it fails only if a document reaches it.
	lateErrors bool
	// unpacks marks an operator that makes lists of its arguments' members.
	unpacks bool
	// random marks an operator whose result differs between evaluations.
	random bool
	// refused marks an operator whose syntax only says that it is not supported.
	refused bool
}

type (
	// A syntax reads an operator's argument into c.Args.
	syntax func(c *Call, argument value.Value, s *Scope) error
	// An applyFunc must not keep args.
	applyFunc func(env *Env, args []value.Value) (value.Value, error)
	evalFunc  func(env *Env, c *Call) (value.Value, error)
)

// variadic is the syntax of any number of positional arguments.
func variadic(c *Call, argument value.Value, s *Scope) (err error) {
	c.Args, err = parseList(argument, s)
	return err
}

// exactly is the syntax of n positional arguments.
func exactly(n int) syntax {
	return func(c *Call, argument value.Value, s *Scope) error {
		if err := variadic(c, argument, s); err != nil || len(c.Args) == n {
			return err
		}
		return errcode.New(16020, "expression %s takes exactly %d arguments, but %d were passed in", c.Name, n, len(c.Args))
	}
}

// between is the syntax of least to most positional arguments.
func between(least, most int) syntax {
	return func(c *Call, argument value.Value, s *Scope) error {
		if err := variadic(c, argument, s); err != nil || least <= len(c.Args) && len(c.Args) <= most {
			return err
		}
		return errcode.New(28667, "expression %s takes %d to %d arguments, but %d were passed in", c.Name, least, most, len(c.Args))
	}
}

// atLeast is the syntax of n or more positional arguments.
func atLeast(n int, tooFew errcode.Code) syntax {
	return func(c *Call, argument value.Value, s *Scope) error {
		if err := variadic(c, argument, s); err != nil || len(c.Args) >= n {
			return err
		}
		return errcode.New(tooFew, "expression %s takes at least %d arguments, but %d were passed in", c.Name, n, len(c.Args))
	}
}

// unary is an operator that is a function of one value.
func unary(f func(v value.Value) (value.Value, error)) *operator {
	return &operator{syntax: exactly(1), apply: func(_ *Env, args []value.Value) (value.Value, error) { return f(args[0]) }}
}

// unpacking marks an operator as one that makes lists of its arguments' members.
func unpacking(op *operator) *operator {
	op.unpacks = true
	return op
}

// binary is an operator that is a function of two values.
func binary(f func(a, b value.Value) (value.Value, error)) *operator {
	return &operator{syntax: exactly(2), apply: func(_ *Env, args []value.Value) (value.Value, error) { return f(args[0], args[1]) }}
}

// Named describes arguments that are given as a document, with the code for each mistake in it.
type Named struct {
	NotObject, Unknown errcode.Code
	Params             []Param
}

// A Param is one named argument.
type Param struct {
	Name string
	// Required is the code for leaving the argument out, or zero if it is optional.
	Required errcode.Code
}

// Read returns the arguments of the operator op in the order of Params. Those left out are missing.
func (n Named) Read(op string, argument value.Value) ([]value.Value, error) {
	if argument.Type() != value.TypeDoc {
		return nil, errcode.New(n.NotObject, "%s takes an object as its argument, not %s", op, argument.Type())
	}
	values := make([]value.Value, len(n.Params))
	for name, v := range argument.Doc().All() {
		i := slices.IndexFunc(n.Params, func(p Param) bool { return p.Name == name })
		if i < 0 {
			return nil, errcode.New(n.Unknown, "%s found an unknown argument: %s", op, name)
		}
		values[i] = v
	}
	for i, p := range n.Params {
		if p.Required != 0 && values[i].IsMissing() {
			return nil, errcode.New(p.Required, "%s requires '%s' to be specified", op, p.Name)
		}
	}
	return values, nil
}

// named is the syntax of a document of arguments that are all expressions.
func named(notObject, unknown errcode.Code, params ...Param) syntax {
	n := Named{notObject, unknown, params}
	return func(c *Call, argument value.Value, s *Scope) error {
		values, err := n.Read(c.Name, argument)
		if err != nil {
			return err
		}
		c.Args, err = parseEach(values, s)
		return err
	}
}
