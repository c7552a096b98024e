// Package expr parses and evaluates aggregation expressions.
//
// Parse turns BSON into a tree of Constant, Path, Variable, Object, Array and Call nodes,
// which other packages may inspect but never change. A tree is safe for concurrent use: all that
// varies during evaluation is in an Env, and each goroutine has its own.
//
// Each family of operators is a table in its own file, and operator.go lists the tables.
package expr

import (
	"example.com/qshield/mongoquery/value"
)

// An Expr is a parsed expression.
type Expr interface {
	// Eval returns the expression's value, which may be missing and may alias the Env's document.
	Eval(env *Env) (value.Value, error)
}

// A Constant is a value known before any document is read.
type Constant struct{ Value value.Value }

// Eval implements Expr.
func (c *Constant) Eval(*Env) (value.Value, error) { return c.Value, nil }

// ConstantOf returns the value of e if e is a Constant.
func ConstantOf(e Expr) (value.Value, bool) {
	if c, ok := e.(*Constant); ok {
		return c.Value, true
	}
	return value.Missing, false
}

// A Variable is the whole value of a variable. $$ROOT has the slot Root.
type Variable struct{ Slot Slot }

// Eval implements Expr.
func (v *Variable) Eval(env *Env) (value.Value, error) { return env.Get(v.Slot), nil }

// An Object builds a document. Fields whose values are missing are left out.
type Object struct {
	Names  []string
	Values []Expr
}

// Eval implements Expr.
func (o *Object) Eval(env *Env) (value.Value, error) {
	held := env.enter()
	v, err := o.build(env)
	return env.leave(held, v, err)
}

func (o *Object) build(env *Env) (value.Value, error) {
	var b value.Builder
	for i, e := range o.Values {
		v, err := e.Eval(env)
		if err != nil {
			return value.Missing, err
		}
		if err := env.room("an object expression", b.Size()+v.Size()); err != nil {
			return value.Missing, err
		}
		b.Add(o.Names[i], v)
	}
	return b.Doc().Value(), nil
}

// An Array builds an array. Elements whose values are missing become null.
type Array struct{ Elements []Expr }

// Eval implements Expr.
func (a *Array) Eval(env *Env) (value.Value, error) {
	held := env.enter()
	v, err := a.build(env)
	return env.leave(held, v, err)
}

func (a *Array) build(env *Env) (value.Value, error) {
	var b value.ArrayBuilder
	for _, e := range a.Elements {
		v, err := e.Eval(env)
		if err != nil {
			return value.Missing, err
		}
		if err := env.room("an array expression", b.Size()+v.Size()); err != nil {
			return value.Missing, err
		}
		b.Add(v)
	}
	return b.Array().Value(), nil
}

// A Call applies an operator. An operator with named arguments has them in the order of its
// Params, with nil for those left out. $cond has if, then, else. $switch has case, then, case,
// then... and last the default, which may be nil.
type Call struct {
	Name string
	Args []Expr
	// Slots are the variables that the call itself defines, as $let and $map do.
	Slots []Slot

	op *operator
	// eval, if set, overrides the operator's functions with one made for these arguments.
	eval evalFunc
}

// Eval implements Expr.
func (c *Call) Eval(env *Env) (value.Value, error) {
	held := env.enter()
	v, err := c.compute(env)
	for _, slot := range c.Slots {
		env.Unset(slot)
	}
	if env.stopped != nil {
		err, env.stopped = env.stopped, nil
	}
	return env.leave(held, v, err)
}

func (c *Call) compute(env *Env) (value.Value, error) {
	if c.eval != nil {
		return c.eval(env, c)
	}
	base, size := len(env.stack), 0
	for _, arg := range c.Args {
		v, err := evalOr(arg, env, value.Missing)
		if err != nil {
			env.pop(base)
			return value.Missing, err
		}
		env.stack = append(env.stack, v)
		size += v.Size()
	}
	v, err := c.apply(env, env.stack[base:], size)
	env.pop(base)
	return v, err
}

// apply computes the result from arguments of a size. The result may be as large again.
func (c *Call) apply(env *Env, args []value.Value, size int) (value.Value, error) {
	if env.work += size; size > largeValue {
		err := env.need(min(size, maxValueSize))
		for i := 0; c.op.unpacks && i < len(args) && err == nil; i++ {
			err = env.unpack(args[i].Doc())
		}
		if err != nil {
			return value.Missing, err
		}
	}
	return c.op.apply(env, args)
}

// Strict reports whether the call is a function of its arguments' values, which Apply computes.
func (c *Call) Strict() bool { return c.eval == nil && !c.op.random }

// Apply returns the result of a strict call for the given values of its arguments.
func (c *Call) Apply(env *Env, args []value.Value) (value.Value, error) {
	held, size := env.held, 0
	for i := 0; c.op.unpacks && i < len(args); i++ {
		size += args[i].Size()
	}
	v, err := c.apply(env, args, size)
	if env.held = held; env.stopped != nil {
		err, env.stopped = env.stopped, nil
	}
	return v, err
}

// WithArgs returns the same call on other arguments. Constant arguments must stay as they are.
func (c *Call) WithArgs(args []Expr) *Call {
	changed := *c
	changed.Args = args
	return &changed
}

// evalOr evaluates an optional argument.
func evalOr(e Expr, env *Env, absent value.Value) (value.Value, error) {
	if e == nil {
		return absent, nil
	}
	return e.Eval(env)
}
