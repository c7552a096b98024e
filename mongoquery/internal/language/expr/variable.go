package expr

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var variableOperators = table{
	"$literal": literal,
	"$const":   literal,
	"$let":     {syntax: parseLet, eval: evalLet},
}

var literal = &operator{
	syntax: func(c *Call, argument value.Value, _ *Scope) error {
		c.Args = []Expr{&Constant{argument}}
		return nil
	},
	fold: func(c *Call, _ *Scope) (Expr, error) { return c.Args[0], nil },
}

var letArguments = Named{16874, 16875, []Param{{"vars", 16876}, {"in", 16877}}}

// parseLet gives the call one argument for each of its slots, and then the body.
func parseLet(c *Call, argument value.Value, s *Scope) error {
	args, err := letArguments.Read(c.Name, argument)
	if err != nil {
		return err
	}
	if err := checkEmbedded("the vars of $let", args[0]); err != nil {
		return err
	}
	inner := s.Child()
	for name, spec := range args[0].Doc().All() {
		if err := CheckVariableName(name); err != nil {
			return err
		}
		e, err := parse(spec, s)
		if err != nil {
			return err
		}
		c.Args = append(c.Args, e)
		c.Slots = append(c.Slots, inner.Define(name))
	}
	body, err := parse(args[1], inner)
	c.Args = append(c.Args, body)
	return err
}

func evalLet(env *Env, c *Call) (value.Value, error) {
	for i, slot := range c.Slots {
		v, err := c.Args[i].Eval(env)
		if err != nil {
			return value.Missing, err
		}
		env.Set(slot, v)
	}
	return c.Args[len(c.Slots)].Eval(env)
}

func checkEmbedded(what string, v value.Value) error {
	if v.Doc() == nil {
		return errcode.New(errcode.ObjectExpected, "%s must be an object, not %s", what, v.Type())
	}
	return nil
}
