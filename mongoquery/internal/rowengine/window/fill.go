package window

import (
	"strconv"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/project"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// fillMethods gives the window operator behind each method.
var fillMethods = map[string]string{"locf": "$locf", "linear": "$linearFill"}

// ParseFill reads the argument of $fill. The stage runs as a $setWindowFields for the fields with a
// method, and then an $addFields for those with a value.
func ParseFill(spec value.Value, s *expr.Scope) (*Stage, error) {
	args, err := readOptions("$fill", spec, required("output", value.TypeDoc), optional("sortBy", value.TypeDoc),
		optional("partitionBy", value.TypeDoc, value.TypeString), optional("partitionByFields", value.TypeArray))
	if err != nil {
		return nil, err
	}
	byMethod, byValue, err := splitFillOutputs(args[0].Doc())
	if err != nil {
		return nil, err
	}
	partitionBy, err := fillPartition(args[2], args[3])
	if err != nil {
		return nil, err
	}
	stage := &Stage{open: func(input Input, _ *expr.Env, _ *spill.Budget) Output { return unchanged{input} }}
	if !byMethod.IsEmpty() {
		if stage, err = newSetFields(partitionBy, args[1].Doc(), byMethod, s); err != nil {
			return nil, err
		}
	}
	defaults, err := project.ParseAddFields(byValue.Value(), s)
	if err != nil {
		return nil, err
	}
	stage.Needs.Merge(defaults.Dependencies())
	openWindow := stage.open
	stage.open = func(input Input, env *expr.Env, budget *spill.Budget) Output {
		return projected{openWindow(input, env, budget), defaults, env}
	}
	return stage, nil
}

func splitFillOutputs(outputs value.Doc) (byMethod, byValue value.Doc, err error) {
	if outputs.IsEmpty() {
		return nil, nil, errcode.New(6050203, "the 'output' of $fill must have at least one field")
	}
	var methods, values value.Builder
	for field, spec := range outputs.All() {
		if spec.Type() != value.TypeDoc {
			return nil, nil, errcode.New(6050200, "each output of $fill must be an object with exactly one field")
		}
		args, err := readOptions("$fill", spec, optional("method", value.TypeString), optional("value"))
		if err != nil {
			return nil, nil, err
		}
		if _, err := expr.SplitPath(field); err != nil {
			return nil, nil, err
		}
		switch method, path := args[0], value.String("$"+field); {
		case method.IsMissing() && args[1].IsMissing(): // MongoDB leaves such a field alone
		case method.IsMissing():
			values.Add(field, call("$ifNull", path, args[1]))
		case !args[1].IsMissing():
			return nil, nil, errcode.New(6050201, "each output of $fill must have exactly one of 'method' and 'value'")
		case fillMethods[method.Str()] == "":
			return nil, nil, errcode.New(6050202, "the method of $fill must be either locf or linear")
		default:
			methods.Add(field, value.NewDoc(value.F(fillMethods[method.Str()], path)).Value())
		}
	}
	return methods.Doc(), values.Doc(), nil
}

// fillPartition returns the partitionBy that either way of giving it stands for.
func fillPartition(partitionBy, fields value.Value) (value.Value, error) {
	if fields.IsMissing() {
		return partitionBy, nil
	}
	if !partitionBy.IsMissing() {
		return value.Missing, errcode.New(6050204, "$fill takes at most one of 'partitionBy' and 'partitionByFields'")
	}
	paths, err := readPartitionFields("$fill", fields.Array())
	var key value.Builder
	for i, path := range paths {
		key.Add(strconv.Itoa(i), value.String("$"+path))
	}
	return key.Doc().Value(), err
}

// unchanged is the Output of a stage that does nothing.
type unchanged struct{ Input }

// Close implements Output.
func (unchanged) Close() {}

// projected applies a projection to each document of an Output.
type projected struct {
	Output
	projection *project.Projection
	env        *expr.Env
}

// Next implements Input.
func (p projected) Next() (value.Doc, error) {
	doc, err := p.Output.Next()
	if doc == nil {
		return nil, err
	}
	return p.projection.Apply(doc, p.env)
}
