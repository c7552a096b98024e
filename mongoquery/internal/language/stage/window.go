package stage

import (
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/internal/rowengine/window"
	"example.com/qshield/mongoquery/value"
)

// Window is $setWindowFields, $densify or $fill.
type Window struct {
	*window.Stage
	// Order is the order that the stage needs within each partition. It may have no key.
	Order *order.Order
	// Presorted says that the input comes by partition and in that order already.
	Presorted bool

	name string
}

// Name implements Stage.
func (s *Window) Name() string { return s.name }

// SetsFields reports whether the stage is $setWindowFields, which reads nothing that it does not list.
func (s *Window) SetsFields() bool { return s.name == "$setWindowFields" }

func parseSetWindowFields(p parser, spec value.Value) ([]Stage, error) {
	return p.window(window.ParseSetWindowFields(spec, p.scope))
}

func parseDensify(p parser, spec value.Value) ([]Stage, error) {
	return p.window(window.ParseDensify(spec, p.scope))
}

func parseFill(p parser, spec value.Value) ([]Stage, error) {
	parsed, err := window.ParseFill(spec, p.scope)
	for _, output := range spec.Doc().Get("output").Doc().All() {
		if output.Doc().Has("method") {
			return p.window(parsed, err)
		}
	}
	return one(&fillValues{parsed}, err)
}

// fillValues is a $fill with no method. It looks at one document at a time, so an update may use it.
type fillValues struct{ stage *window.Stage }

func (*fillValues) Name() string { return "$fill" }

func (s *fillValues) Apply(doc value.Doc, env *expr.Env) (value.Doc, error) {
	return s.stage.Open(constantInput(doc), env, nil).Next() // it holds nothing, so it needs no budget
}

type constantInput value.Doc

func (c constantInput) Next() (value.Doc, error) { return value.Doc(c), nil }

func (p parser) window(s *window.Stage, err error) ([]Stage, error) {
	if err != nil {
		return nil, err
	}
	o, err := order.Parse(s.Sort, p.scope.Collator)
	return one(&Window{Stage: s, Order: o, name: p.name}, err)
}
