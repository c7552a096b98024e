package expr

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/tally"
	"example.com/qshield/mongoquery/value"
)

// summaryOperators are the expression forms of accumulators.
var summaryOperators = table{
	"$sum":          summary(func(value.Collator) tally.State { return tally.Sum() }),
	"$avg":          summary(func(value.Collator) tally.State { return tally.Average() }),
	"$stdDevPop":    summary(func(value.Collator) tally.State { return tally.PopulationDeviation() }),
	"$stdDevSamp":   summary(func(value.Collator) tally.State { return tally.SampleDeviation() }),
	"$mergeObjects": summary(func(value.Collator) tally.State { return tally.MergeObjects() }),
	"$min":          summary(tally.Min),
	"$max":          summary(tally.Max),
	"$firstN":       selection(func(n int, _ value.Collator) tally.State { return tally.FirstN(n) }),
	"$lastN":        selection(func(n int, _ value.Collator) tally.State { return tally.LastN(n) }),
	"$minN":         selection(tally.MinN),
	"$maxN":         selection(tally.MaxN),
	"$median":       {syntax: parseQuantile},
	"$percentile":   {syntax: parseQuantile},
}

func summary(start func(value.Collator) tally.State) *operator {
	return &operator{syntax: variadic, apply: func(env *Env, args []value.Value) (value.Value, error) {
		return summarize(start(env.Collator), args...)
	}}
}

// summarize reduces the operands, or the elements of a lone operand that is an array.
func summarize(state tally.State, operands ...value.Value) (value.Value, error) {
	if len(operands) == 1 && operands[0].Type() == value.TypeArray {
		for _, v := range operands[0].Array().All() {
			if err := state.Add(v); err != nil {
				return value.Missing, err
			}
		}
		return state.Result(), nil
	}
	for _, v := range operands {
		if err := state.Add(v); err != nil {
			return value.Missing, err
		}
	}
	return state.Result(), nil
}

// SelectionArguments returns the n and the input of $firstN, $lastN, $minN or $maxN.
func SelectionArguments(op string, argument value.Value) ([]value.Value, error) {
	syntax := Named{5787801, 5787901, []Param{{"n", 5787906}, {"input", 5787907}}}
	if op == "$minN" || op == "$maxN" {
		syntax.NotObject = 5787900
	}
	return syntax.Read(op, argument)
}

// SelectionSize checks the value of the n of $firstN and its like.
func SelectionSize(v value.Value) (int, error) {
	if !v.IsNumber() {
		return 0, wrongType(5787902, "'n'", "a number", v)
	}
	if _, err := longOperand(v); err != nil {
		return 0, err
	}
	n, whole := v.Whole()
	switch {
	case !whole:
		return 0, errcode.New(5787903, "'n' must be a whole number, but is %s", v)
	case n <= 0:
		return 0, errcode.New(5787908, "'n' must be greater than 0, but is %d", n)
	}
	return int(n), nil
}

func selection(start func(n int, c value.Collator) tally.State) *operator {
	return &operator{
		syntax: func(c *Call, argument value.Value, s *Scope) error {
			args, err := SelectionArguments(c.Name, argument)
			if err != nil {
				return err
			}
			c.Args, err = parseEach(args, s)
			return err
		},
		apply: func(env *Env, args []value.Value) (value.Value, error) {
			n, err := SelectionSize(args[0])
			if err != nil {
				return value.Missing, err
			}
			if args[1].Type() != value.TypeArray {
				return value.Missing, wrongType(5788200, "the input of $firstN, $lastN, $minN or $maxN", "an array", args[1])
			}
			return summarize(start(n, env.Collator), args[1])
		},
	}
}

func parseQuantile(c *Call, argument value.Value, s *Scope) error {
	input, start, err := QuantileArguments(c.Name, argument, s)
	if err != nil {
		return err
	}
	c.eval = func(env *Env, c *Call) (value.Value, error) {
		v, err := c.Args[0].Eval(env)
		if err != nil {
			return value.Missing, err
		}
		env.work += v.Size()
		return summarize(start(), v)
	}
	c.Args, err = parseEach([]value.Value{input}, s)
	return err
}

var (
	medianArguments     = Named{7436100, errcode.UnknownField, []Param{{"input", errcode.MissingField}, {"method", errcode.MissingField}}}
	percentileArguments = Named{7429703, errcode.UnknownField, []Param{{"input", errcode.MissingField}, {"method", errcode.MissingField}, {"p", errcode.MissingField}}}
)

// QuantileArguments returns the input of $median or $percentile, and a maker of its states.
func QuantileArguments(op string, argument value.Value, s *Scope) (value.Value, func() tally.State, error) {
	syntax := percentileArguments
	if op == "$median" {
		syntax = medianArguments
	}
	args, err := syntax.Read(op, argument)
	if err != nil {
		return value.Missing, nil, err
	}
	switch method := args[1]; {
	case method.Type() != value.TypeString:
		return value.Missing, nil, wrongType(errcode.TypeMismatch, "the method of "+op, "a string", method)
	case method.Str() != "approximate":
		return value.Missing, nil, errcode.New(errcode.BadValue, "the method of %s must be 'approximate', but is %s", op, method)
	case op == "$median":
		return args[0], tally.Median, nil
	}
	fractions, err := parseFractions(args[2], s)
	return args[0], func() tally.State { return tally.Percentiles(fractions) }, err
}

func parseFractions(p value.Value, s *Scope) ([]float64, error) {
	e, err := Parse(p, s)
	if err != nil {
		return nil, err
	}
	p, constant := ConstantOf(e)
	if !constant {
		return nil, errcode.New(7750300, "the p of $percentile must be a constant")
	}
	if p.Array().IsEmpty() {
		return nil, errcode.New(7750301, "the p of $percentile must be an array of numbers from 0 to 1, but is %s", p)
	}
	var fractions []float64
	for _, v := range p.Array().All() {
		if !v.IsNumber() {
			return nil, wrongType(7750302, "each p of $percentile", "a number", v)
		}
		if v.IsNaN() || v.Float() < 0 || v.Float() > 1 {
			return nil, errcode.New(7750303, "each p of $percentile must be from 0 to 1, but one is %s", v)
		}
		fractions = append(fractions, v.Float())
	}
	return fractions, nil
}
