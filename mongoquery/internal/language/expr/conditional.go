package expr

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var conditionalOperators = table{
	"$cond":   {syntax: parseCond, eval: evalBranches},
	"$switch": {syntax: parseSwitch, eval: evalBranches, fold: foldSwitch},
	"$ifNull": {syntax: atLeast(2, 1257300), eval: evalIfNull},
}

var condSyntax = named(0, 17083, Param{"if", 17080}, Param{"then", 17081}, Param{"else", 17082})

func parseCond(c *Call, argument value.Value, s *Scope) error {
	if argument.Type() == value.TypeDoc {
		return condSyntax(c, argument, s)
	}
	return exactly(3)(c, argument, s)
}

var (
	switchArguments = Named{40060, 40067, []Param{{Name: "branches"}, {Name: "default"}}}
	branchArguments = Named{40062, 40063, []Param{{"case", 40064}, {"then", 40065}}}
)

func parseSwitch(c *Call, argument value.Value, s *Scope) error {
	args, err := switchArguments.Read(c.Name, argument)
	if err != nil {
		return err
	}
	branches := args[0]
	if !branches.IsMissing() && branches.Type() != value.TypeArray {
		return errcode.New(40061, "$switch expected an array for 'branches', found: %s", branches.Type())
	}
	var parts []value.Value
	for _, branch := range branches.Array().All() {
		pair, err := branchArguments.Read("a branch of $switch", branch)
		if err != nil {
			return err
		}
		parts = append(parts, pair...)
	}
	if len(parts) == 0 {
		return errcode.New(40068, "$switch requires at least one branch")
	}
	c.Args, err = parseEach(append(parts, args[1]), s)
	return err
}

// foldSwitch drops the branches that constant cases rule out, without folding them.
func foldSwitch(c *Call, s *Scope) (Expr, error) {
	otherwise, err := fold(c.Args[len(c.Args)-1], s)
	if err != nil {
		return nil, err
	}
	var kept []Expr
	for rest := c.Args; len(rest) > 1; rest = rest[2:] {
		condition, err := fold(rest[0], s)
		if err != nil {
			return nil, err
		}
		v, constant := ConstantOf(condition)
		if constant && !v.Truthy() {
			continue
		}
		then, err := fold(rest[1], s)
		if err != nil {
			return nil, err
		}
		if constant {
			otherwise = then
			break
		}
		kept = append(kept, condition, then)
	}
	switch {
	case len(kept) > 0:
		return c.WithArgs(append(kept, otherwise)), nil
	case otherwise == nil:
		return nil, errcode.New(40069, "every case of $switch is false, and it has no default")
	}
	return otherwise, nil
}

func evalBranches(env *Env, c *Call) (value.Value, error) {
	rest := c.Args
	for ; len(rest) > 1; rest = rest[2:] {
		condition, err := rest[0].Eval(env)
		if err != nil {
			return value.Missing, err
		}
		if condition.Truthy() {
			return rest[1].Eval(env)
		}
	}
	if rest[0] == nil {
		return value.Missing, errcode.New(40066, "$switch found no matching branch for an input, and it has no default")
	}
	return rest[0].Eval(env)
}

func evalIfNull(env *Env, c *Call) (v value.Value, err error) {
	for _, arg := range c.Args {
		if v, err = arg.Eval(env); err != nil || !v.IsNullish() {
			break
		}
	}
	return v, err
}
