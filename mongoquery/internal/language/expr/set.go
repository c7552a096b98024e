package expr

import (
	"cmp"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var setOperators = table{
	"$setUnion":        {syntax: variadic, eval: evalSetUnion, prepare: orderUnion},
	"$setIntersection": {syntax: variadic, eval: evalSetIntersection, prepare: constantsLast},
	"$setDifference":   {syntax: exactly(2), apply: setDifference, unpacks: true},
	"$setEquals":       {syntax: atLeast(2, 17045), eval: evalSetEquals, prepare: checkSetEquals},
	"$setIsSubset":     {syntax: exactly(2), apply: setIsSubset, prepare: checkSuperset, unpacks: true},
	"$allElementsTrue": quantifier("$allElementsTrue", 17040, false),
	"$anyElementTrue":  quantifier("$anyElementTrue", 17041, true),
}

// A valueSet holds distinct values in ascending order.
type valueSet struct {
	values   []value.Value
	collator value.Collator
}

// newSet takes over values. Of those that are equal, it keeps the first.
func newSet(values []value.Value, env *Env) valueSet {
	s := valueSet{collator: env.Collator}
	env.sort(values, s.compare)
	s.values = slices.CompactFunc(values, s.equal)
	return s
}

func (s valueSet) compare(a, b value.Value) int { return value.Compare(a, b, s.collator) }

func (s valueSet) equal(a, b value.Value) bool { return value.Equal(a, b, s.collator) }

func (s valueSet) find(v value.Value) (int, bool) {
	return slices.BinarySearchFunc(s.values, v, s.compare)
}

func (s valueSet) lacks(v value.Value) bool {
	_, found := s.find(v)
	return !found
}

func evalSetUnion(env *Env, c *Call) (value.Value, error) {
	var all []value.Value
	size := 0
	for _, arg := range c.Args {
		elements, err := evalArray(env, arg, 17043, "each operand of $setUnion")
		if elements == nil {
			return value.Null, err
		}
		if size += len(elements); size > maxValueSize {
			return value.Missing, tooLarge(c.Name)
		}
		if err := env.unpack(value.Doc(elements)); err != nil {
			return value.Missing, err
		}
		all = append(all, elements.Values()...)
	}
	return value.NewArray(newSet(all, env).values...).Value(), nil
}

// evalSetIntersection takes, of two equal values, the one from the smaller set.
func evalSetIntersection(env *Env, c *Call) (value.Value, error) {
	var common valueSet
	for i, arg := range c.Args {
		elements, err := evalArray(env, arg, 17047, "each operand of $setIntersection")
		if elements == nil {
			return value.Null, err
		}
		if err := cmp.Or(env.unpack(value.Doc(elements)), env.step(len(elements))); err != nil {
			return value.Missing, err
		}
		set := newSet(elements.Values(), env)
		if i == 0 || len(set.values) < len(common.values) {
			common, set = set, common
		}
		if i > 0 {
			common.values = slices.DeleteFunc(common.values, set.lacks)
		}
	}
	return value.NewArray(common.values...).Value(), nil
}

// setDifference keeps the order of its first operand.
func setDifference(env *Env, args []value.Value) (value.Value, error) {
	if args[0].IsNullish() || args[1].IsNullish() {
		return value.Null, nil
	}
	left, err := arrayOperand(17048, "the first operand of $setDifference", args[0])
	if err != nil {
		return value.Missing, err
	}
	right, err := arrayOperand(17049, "the second operand of $setDifference", args[1])
	if err != nil {
		return value.Missing, err
	}
	distinct, excluded := newSet(left.Values(), env), newSet(right.Values(), env)
	seen := make([]bool, len(distinct.values))
	var b value.ArrayBuilder
	for _, v := range left.All() {
		if i, _ := distinct.find(v); !seen[i] && excluded.lacks(v) {
			seen[i] = true
			b.Add(v)
		}
	}
	return b.Array().Value(), nil
}

func evalSetEquals(env *Env, c *Call) (value.Value, error) {
	var first valueSet
	for i, arg := range c.Args {
		v, err := arg.Eval(env)
		if err != nil {
			return value.Missing, err
		}
		elements, err := arrayOperand(17044, "each operand of $setEquals", v)
		if err != nil {
			return value.Missing, err
		}
		if err := cmp.Or(env.unpack(value.Doc(elements)), env.step(len(elements))); err != nil {
			return value.Missing, err
		}
		if set := newSet(elements.Values(), env); i == 0 {
			first = set
		} else if !slices.EqualFunc(first.values, set.values, set.equal) {
			return value.Bool(false), nil
		}
	}
	return value.Bool(true), nil
}

func setIsSubset(env *Env, args []value.Value) (value.Value, error) {
	left, err := arrayOperand(17046, "the first operand of $setIsSubset", args[0])
	if err != nil {
		return value.Missing, err
	}
	right, err := arrayOperand(17042, "the second operand of $setIsSubset", args[1])
	return value.Bool(!slices.ContainsFunc(left.Values(), newSet(right.Values(), env).lacks)), err
}

// constantsLast reorders the operands as MongoDB does. The order decides which of two equal values is kept.
func constantsLast(c *Call, _ *Scope) error {
	varying := slices.DeleteFunc(slices.Clone(c.Args), isConstant)
	c.Args = append(varying, slices.DeleteFunc(c.Args, func(e Expr) bool { return !isConstant(e) })...)
	return nil
}

func orderUnion(c *Call, s *Scope) error {
	if s.Collator != nil {
		return nil
	}
	return constantsLast(c, s)
}

func checkSetEquals(c *Call, _ *Scope) error { return checkConstantArrays(5887502, c.Name, c.Args) }

func checkSuperset(c *Call, _ *Scope) error {
	if isConstant(c.Args[0]) {
		return nil
	}
	return checkConstantArrays(17311, c.Name, c.Args[1:])
}

func checkConstantArrays(notArray errcode.Code, op string, operands []Expr) error {
	for _, e := range operands {
		if v, ok := ConstantOf(e); ok && v.Type() != value.TypeArray {
			return wrongType(notArray, "each operand of "+op, "an array", v)
		}
	}
	return nil
}

// quantifier is an operator that looks for an element whose truth is decisive.
func quantifier(name string, notArray errcode.Code, decisive bool) *operator {
	what := "the argument of " + name
	return unary(func(v value.Value) (value.Value, error) {
		elements, err := arrayOperand(notArray, what, v)
		for _, element := range elements.All() {
			if element.Truthy() == decisive {
				return value.Bool(decisive), nil
			}
		}
		return value.Bool(!decisive), err
	})
}
