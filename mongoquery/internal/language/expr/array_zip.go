package expr

import (
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var zipArguments = Named{34460, 34464, []Param{{Name: "inputs"}, {Name: "defaults"}, {Name: "useLongestLength"}}}

// parseZip gives the call its inputs and, with useLongestLength, as many defaults after them.
func parseZip(c *Call, argument value.Value, s *Scope) error {
	args, err := zipArguments.Read(c.Name, argument)
	if err != nil {
		return err
	}
	inputs, defaults, longest := args[0].Array().Values(), args[1].Array().Values(), args[2]
	switch {
	case !args[0].IsMissing() && args[0].Type() != value.TypeArray:
		return wrongType(34461, "the inputs of $zip", "an array", args[0])
	case !args[1].IsMissing() && args[1].Type() != value.TypeArray:
		return wrongType(34462, "the defaults of $zip", "an array", args[1])
	case !longest.IsMissing() && longest.Type() != value.TypeBool:
		return wrongType(34463, "useLongestLength", "a boolean", longest)
	case len(inputs) == 0:
		return errcode.New(34465, "$zip requires at least one input array")
	case len(defaults) > 0 && !longest.Truthy():
		return errcode.New(34466, "$zip cannot have defaults unless useLongestLength is true")
	case len(defaults) > 0 && len(defaults) != len(inputs):
		return errcode.New(34467, "the defaults and the inputs of $zip must have the same length")
	}
	if longest.Truthy() && len(defaults) == 0 {
		defaults = make([]value.Value, len(inputs))
	}
	c.eval = func(env *Env, c *Call) (value.Value, error) {
		return zip(env, c.Args[:len(inputs)], c.Args[len(inputs):])
	}
	c.Args, err = parseEach(append(inputs, defaults...), s)
	return err
}

// zip stops at the end of the shortest input, or with defaults at the end of the longest.
func zip(env *Env, inputs, defaults []Expr) (value.Value, error) {
	readers := make([]value.Fields, len(inputs))
	lengths := make([]int, len(inputs))
	for i, input := range inputs {
		elements, err := evalArray(env, input, 34468, "each input of $zip")
		if elements == nil {
			return value.Null, err
		}
		readers[i], lengths[i] = value.Doc(elements).Fields(), elements.Len()
	}
	rows := slices.Min(lengths)
	fillers := make([]value.Value, len(inputs))
	if len(defaults) > 0 && rows < slices.Max(lengths) {
		rows = slices.Max(lengths)
		for i, e := range defaults {
			var err error
			if fillers[i], err = evalOr(e, env, value.Null); err != nil {
				return value.Missing, err
			}
		}
	}
	var b value.ArrayBuilder
	for range rows {
		var row value.ArrayBuilder
		for i := range readers {
			_, v := readers[i].Next()
			if v.IsMissing() {
				v = fillers[i]
			}
			if err := appendElement(env, "$zip", &row, v); err != nil {
				return value.Missing, err
			}
		}
		if err := appendElement(env, "$zip", &b, row.Array().Value()); err != nil {
			return value.Missing, err
		}
	}
	return b.Array().Value(), nil
}
