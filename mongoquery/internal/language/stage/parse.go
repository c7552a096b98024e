package stage

import (
	"cmp"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/plan"
	"example.com/qshield/mongoquery/value"
)

// MongoDB's limits on a pipeline.
const (
	maxStages = 1000
	// MaxDepth bounds the nesting of pipelines in stages, and of views on views.
	MaxDepth = 20
)

// stageBytes is what a stage and its operator take, beside their expressions.
const stageBytes = 512

// A place is a set of things that a pipeline is inside.
type place uint8

const (
	inLookup place = 1 << iota
	inUnion
	inFacet
	inView
)

type parser struct {
	syntaxes map[string]syntax
	scope    *expr.Scope
	ns       Namespace
	inside   place
	nearest  place // the innermost of those
	depth    int
	// step is the node of the stage being read, and name is that stage's.
	step plan.Step
	name string
}

// Parse builds the stages of an aggregate command from the nodes of its plan. The result aliases the
// command.
func Parse(pipeline plan.Pipeline, scope *expr.Scope) ([]Stage, error) {
	return parser{syntaxes: syntaxes, scope: scope}.outermost(pipeline)
}

// outermost reads a pipeline that is inside no stage, and checks that it suits its namespace.
func (p parser) outermost(pipeline plan.Pipeline) ([]Stage, error) {
	if err := pipeline.Check(); err != nil {
		return nil, err
	}
	p.ns = NamespaceOf(pipeline)
	ns, steps := p.ns, pipeline.Steps()
	stages, err := p.pipeline(steps)
	if err != nil {
		return nil, err
	}
	name := ""
	if len(steps) > 0 {
		name = steps[0].Name()
	}
	switch whole := p.syntaxes[name].whole; {
	case whole && ns.Collection != "":
		return nil, errcode.New(errcode.InvalidNamespace, "%s runs on a database, with {aggregate: 1}", name)
	case !whole && ns.Collection == "" && name != "$changeStream":
		return nil, errcode.New(errcode.InvalidNamespace, "{aggregate: 1} is not valid for this pipeline: it needs a collection")
	case name == "$currentOp" && ns.DB != "admin":
		return nil, errcode.New(errcode.InvalidNamespace, "$currentOp runs on the admin database only")
	case name == "$listSessions" && ns != Namespace{"config", "system.sessions"}:
		return nil, errcode.New(errcode.InvalidNamespace, "$listSessions runs on config.system.sessions only")
	case name == "$changeStream":
		return stages, checkChangeStream(stages[1:])
	case len(steps) > 0 && steps[len(steps)-1].Name() == splitLargeEvent:
		return nil, errcode.New(errcode.IllegalOperation, "%s can only be used in a $changeStream pipeline", splitLargeEvent)
	}
	return stages, nil
}

// checkChangeStream allows only stages that treat each event by itself, so that a stream can resume.
func checkChangeStream(stages []Stage) error {
	for _, s := range stages {
		switch s.(type) {
		case *Match, *Redact, Transform:
		default:
			return errcode.New(errcode.IllegalOperation, "%s is not permitted in a $changeStream pipeline", s.Name())
		}
	}
	return nil
}

// ParseView reads the pipeline of a view on the given namespace.
func ParseView(pipeline value.Array, on Namespace, scope *expr.Scope) ([]Stage, error) {
	return parser{syntaxes: syntaxes, scope: scope, inside: inView}.outermost(plan.Expand(on.DB, on.Collection, pipeline))
}

// An Update is a pipeline that rewrites one document.
type Update []Transform

// ParseUpdate reads the pipeline of an update.
func ParseUpdate(pipeline value.Array, scope *expr.Scope) (Update, error) {
	// mongod does not optimise an update's pipeline, so an update that matches nothing evaluates nothing.
	return parser{syntaxes: syntaxes, scope: scope.WithLateErrors(), ns: Namespace{DB: "update"}}.update(pipeline.Value())
}

func (p parser) update(pipeline value.Value) (Update, error) {
	nodes := plan.Expand(p.ns.DB, p.ns.Collection, pipeline.Array())
	if err := nodes.Check(); err != nil {
		return nil, err
	}
	stages, err := p.read(nodes.Steps())
	if err != nil {
		return nil, err
	}
	update := make(Update, len(stages))
	for i, s := range stages {
		var ok bool
		if update[i], ok = s.(Transform); !ok {
			return nil, errcode.New(errcode.InvalidOptions, "%s is not allowed within an update", s.Name())
		}
	}
	return update, nil
}

// Apply returns the rewritten document. The caller checks that it may be stored.
func (u Update) Apply(doc value.Doc, env *expr.Env) (value.Doc, error) {
	for _, t := range u {
		var err error
		if doc, err = t.Apply(doc, env); err != nil {
			return nil, err
		}
	}
	return doc, nil
}

// pipeline reads the stages, and then checks where they stand.
func (p parser) pipeline(steps []plan.Step) ([]Stage, error) {
	stages, err := p.read(steps)
	if err != nil {
		return nil, err
	}
	last := len(steps) - 1
	for i, step := range steps {
		name := step.Name()
		s := p.syntaxes[name]
		switch barred := cmp.Or(s.barred&p.nearest, s.barred&p.inside); {
		case barred&inLookup != 0:
			return nil, errcode.New(51047, "%s is not allowed within a $lookup's sub-pipeline", name)
		case barred&inUnion != 0:
			return nil, errcode.New(31441, "%s is not allowed within a $unionWith's sub-pipeline", name)
		case barred&inFacet != 0:
			return nil, barredFromFacet(name)
		case barred&inView != 0:
			return nil, errcode.New(errcode.OptionNotSupportedOnView, "%s cannot be used in a view definition", name)
		case s.first && i > 0:
			return nil, errcode.New(errcode.StageNotFirst, "%s is only valid as the first stage in a pipeline", name)
		case s.last && i < last:
			return nil, errcode.New(40601, "%s can only be the final stage in the pipeline", name)
		}
	}
	return stages, CheckNearFirst(stages)
}

func barredFromFacet(name string) error {
	return errcode.New(40600, "%s is not allowed within a $facet stage", name)
}

func (p parser) read(steps []plan.Step) ([]Stage, error) {
	if err := p.checkOutline(steps); err != nil {
		return nil, err
	}
	var stages []Stage
	for _, p.step = range steps {
		if err := cmp.Or(p.scope.Node(""), p.scope.Spend(stageBytes)); err != nil {
			return nil, err
		}
		var spec value.Value
		p.name, spec = p.step.Stage().Doc().First()
		parsed, err := p.syntaxes[p.name].parse(p, spec)
		if err != nil {
			return nil, err
		}
		stages = append(stages, parsed...)
	}
	return stages, nil
}

// checkForeign checks the outline of the pipeline option of the current stage.
func (p parser) checkForeign(pipeline value.Value) error {
	if pipeline.Type() != value.TypeArray {
		return errcode.New(errcode.TypeMismatch, "a pipeline must be an array, not a %s", pipeline.Type())
	}
	return p.checkOutline(p.step.Foreign().Steps())
}

// checkOutline checks that each step is one known stage.
func (p parser) checkOutline(steps []plan.Step) error {
	if p.depth > MaxDepth {
		return errcode.New(errcode.MaxSubPipelineDepthExceeded, "sub-pipelines are nested more than %d deep", MaxDepth)
	}
	for i, step := range steps {
		switch element, name := step.Stage(), step.Name(); {
		case i == maxStages:
			return errcode.New(errcode.TooManyStages, "a pipeline must be no longer than %d stages", maxStages)
		case element.Type() != value.TypeDoc:
			return errcode.New(errcode.TypeMismatch, "each element of a pipeline must be an object")
		case element.Doc().Len() != 1:
			return errcode.New(errcode.StageNotOneField, "a pipeline stage specification object must contain exactly one field")
		case p.syntaxes[name].parse == nil:
			return p.unknown(name)
		}
	}
	return nil
}

// enter returns the parser of a pipeline that the current stage runs on another namespace.
func (p parser) enter(where place, ns Namespace) parser {
	p.inside, p.nearest, p.ns, p.depth = p.inside|where, where, ns, p.depth+1
	return p
}

// let reads variables, and returns them with a parser that has them in sight.
func (p parser) let(definitions value.Doc) ([]Variable, parser, error) {
	inner := p
	inner.scope = p.scope.Child()
	var variables []Variable
	for name, spec := range definitions.All() {
		if err := expr.CheckVariableName(name); err != nil {
			return nil, p, err
		}
		e, err := expr.Parse(spec, p.scope)
		if err != nil {
			return nil, p, err
		}
		variables = append(variables, Variable{Slot: inner.scope.Define(name), Value: e})
	}
	return variables, inner, nil
}

// object returns the spec of a stage that must be a document.
func (p parser) object(spec value.Value, code errcode.Code) (value.Doc, error) {
	if spec.Type() != value.TypeDoc {
		return nil, errcode.New(code, "the %s specification must be an object, not a %s", p.name, spec.Type())
	}
	return spec.Doc(), nil
}

func (p parser) wrongType(code errcode.Code, option, want string, got value.Value) error {
	return errcode.New(code, "the %s option %q must be %s, not a %s", p.name, option, want, got.Type())
}

func (p parser) unknownOption(code errcode.Code, option string) error {
	return errcode.New(code, "unrecognized option to %s: %q", p.name, option)
}

// checkOptions refuses unknown and repeated options, with the codes of MongoDB's generated parsers.
func (p parser) checkOptions(spec value.Doc, known ...string) error {
	seen := make([]bool, len(known))
	for name := range spec.All() {
		i := slices.Index(known, name)
		if i < 0 {
			return p.unknownOption(errcode.UnknownField, name)
		}
		if seen[i] {
			return errcode.New(errcode.DuplicateField, "the %s option %q is given twice", p.name, name)
		}
		seen[i] = true
	}
	return nil
}

func one(s Stage, err error) ([]Stage, error) {
	if err != nil {
		return nil, err
	}
	return []Stage{s}, nil
}

func single(name string, v value.Value) value.Value { return value.NewDoc(value.F(name, v)).Value() }
