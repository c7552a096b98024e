package expr

import (
	"example.com/qshield/mongoquery/value"
)

var logicOperators = table{
	"$and": connective(false),
	"$or":  connective(true),
	"$not": unary(func(v value.Value) (value.Value, error) { return value.Bool(!v.Truthy()), nil }),

	"$eq":  comparison(func(order int) bool { return order == 0 }),
	"$ne":  comparison(func(order int) bool { return order != 0 }),
	"$lt":  comparison(func(order int) bool { return order < 0 }),
	"$lte": comparison(func(order int) bool { return order <= 0 }),
	"$gt":  comparison(func(order int) bool { return order > 0 }),
	"$gte": comparison(func(order int) bool { return order >= 0 }),
	"$cmp": {syntax: exactly(2), apply: func(env *Env, args []value.Value) (value.Value, error) {
		return value.Int(int64(value.Compare(args[0], args[1], env.Collator))), nil
	}},
}

// connective is an operator that stops at the first argument whose truth is decisive. A decisive
// constant settles it wherever it stands.
func connective(decisive bool) *operator {
	return &operator{
		syntax: variadic,
		eval: func(env *Env, c *Call) (value.Value, error) {
			for _, arg := range c.Args {
				if v, err := arg.Eval(env); err != nil || v.Truthy() == decisive {
					return value.Bool(decisive), err
				}
			}
			return value.Bool(!decisive), nil
		},
		prepare: func(c *Call, _ *Scope) error {
			for _, arg := range c.Args {
				if v, ok := ConstantOf(arg); ok && v.Truthy() == decisive {
					c.Args = []Expr{arg}
					break
				}
			}
			return nil
		},
	}
}

func comparison(holds func(order int) bool) *operator {
	return &operator{syntax: exactly(2), apply: func(env *Env, args []value.Value) (value.Value, error) {
		return value.Bool(holds(value.Compare(args[0], args[1], env.Collator))), nil
	}}
}
