package expr

import (
	"math"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var (
	mapArguments    = Named{16878, 16879, []Param{{"input", 16880}, {"in", 16882}, {Name: "as"}}}
	filterArguments = Named{28646, 28647, []Param{{"input", 28648}, {"cond", 28650}, {Name: "as"}, {Name: "limit"}}}
	reduceArguments = Named{40075, 40076, []Param{{"input", 40077}, {"initialValue", 40078}, {"in", 40079}}}
)

func parseMap(c *Call, argument value.Value, s *Scope) error {
	return parseLoop(c, mapArguments, argument, s)
}

func parseFilter(c *Call, argument value.Value, s *Scope) error {
	return parseLoop(c, filterArguments, argument, s)
}

// parseLoop reads an input, a body, the name of the element and any further arguments. The name
// becomes the call's slot, and only the body sees it.
func parseLoop(c *Call, syntax Named, argument value.Value, s *Scope) error {
	args, err := syntax.Read(c.Name, argument)
	if err != nil {
		return err
	}
	input, err := parse(args[0], s)
	if err != nil {
		return err
	}
	name := "this"
	if as := args[2]; as.Type() == value.TypeString {
		name = as.Str()
	} else if !as.IsMissing() {
		return wrongType(errcode.FailedToParse, "'as' in "+c.Name, "a string", as)
	}
	if err := CheckVariableName(name); err != nil {
		return err
	}
	inner := s.Child()
	c.Slots = []Slot{inner.Define(name)}
	body, err := parse(args[1], inner)
	if err != nil {
		return err
	}
	rest, err := parseEach(args[3:], s)
	c.Args = append([]Expr{input, body}, rest...)
	return err
}

func evalMap(env *Env, c *Call) (value.Value, error) {
	elements, err := evalArray(env, c.Args[0], 16883, "the input of $map")
	if elements == nil {
		return value.Null, err
	}
	var b value.ArrayBuilder
	for _, element := range elements.All() {
		env.Set(c.Slots[0], element)
		v, err := c.Args[1].Eval(env)
		if err != nil {
			return value.Missing, err
		}
		if err := appendElement(env, c.Name, &b, v); err != nil {
			return value.Missing, err
		}
	}
	return b.Array().Value(), nil
}

func evalFilter(env *Env, c *Call) (value.Value, error) {
	elements, err := evalArray(env, c.Args[0], 28651, "the input of $filter")
	if elements == nil {
		return value.Null, err
	}
	if elements.IsEmpty() {
		return elements.Value(), nil
	}
	limit, err := filterLimit(env, c.Args[2])
	if err != nil {
		return value.Missing, err
	}
	var b value.ArrayBuilder
	held := env.held
	for _, element := range elements.All() {
		env.held = held + b.Size()
		env.Set(c.Slots[0], element)
		keep, err := c.Args[1].Eval(env)
		if err != nil {
			return value.Missing, err
		}
		if keep.Truthy() {
			if b.Add(element); b.Len() == limit {
				break
			}
		}
		if err := env.step(0); err != nil {
			return value.Missing, err
		}
	}
	return b.Array().Value(), nil
}

func filterLimit(env *Env, e Expr) (int, error) {
	v, err := evalOr(e, env, value.Null)
	if err != nil || v.IsNullish() {
		return math.MaxInt, err
	}
	limit, err := intOperand(errcode.FilterLimitNotIntegral, errcode.FilterLimitNotIntegral, "the limit of $filter", v)
	if err == nil && limit <= 0 {
		return 0, errcode.New(327392, "the limit of $filter must be greater than 0, but is %d", limit)
	}
	return limit, err
}

func parseReduce(c *Call, argument value.Value, s *Scope) error {
	args, err := reduceArguments.Read(c.Name, argument)
	if err != nil {
		return err
	}
	if c.Args, err = parseEach(args[:2], s); err != nil {
		return err
	}
	inner := s.Child()
	c.Slots = []Slot{inner.Define("this"), inner.Define("value")}
	body, err := parse(args[2], inner)
	c.Args = append(c.Args, body)
	return err
}

// depthCheckInterval is how many turns $reduce makes between looks at the depth of its value.
const depthCheckInterval = 64

func evalReduce(env *Env, c *Call) (value.Value, error) {
	elements, err := evalArray(env, c.Args[0], 40080, "the input of $reduce")
	if elements == nil {
		return value.Null, err
	}
	v, err := c.Args[1].Eval(env)
	if err != nil {
		return value.Missing, err
	}
	held := env.held
	for i, element := range elements.All() {
		env.held = held + v.Size()
		env.Set(c.Slots[0], element)
		env.Set(c.Slots[1], v)
		if v, err = c.Args[2].Eval(env); err != nil {
			return value.Missing, err
		}
		if (i+1)%depthCheckInterval == 0 && v.Doc().Depth() > 2*value.MaxDepth {
			return value.Missing, errcode.New(errcode.Overflow, "the value of $reduce is nested more than %d levels deep", 2*value.MaxDepth)
		}
		if err := env.step(v.Size()); err != nil {
			return value.Missing, err
		}
	}
	return v, nil
}
