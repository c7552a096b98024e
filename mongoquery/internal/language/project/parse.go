package project

import (
	"cmp"
	"math"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

// ParseFind compiles the projection of find or findAndModify, whose filter serves the positional
// operator. It returns nil for an empty projection.
func ParseFind(spec value.Doc, filter *match.Filter, scope *expr.Scope) (*Projection, error) {
	if spec.IsEmpty() {
		return nil, nil
	}
	p := parser{Projection: &Projection{query: filter}, scope: scope, forFind: true}
	return p.parse(spec)
}

// ParseStage compiles the argument of $project.
func ParseStage(spec value.Value, scope *expr.Scope) (*Projection, error) {
	switch {
	case spec.Type() != value.TypeDoc:
		return nil, errcode.New(15969, "$project specification must be an object")
	case spec.Doc().IsEmpty():
		return nil, errcode.New(51272, "projection specification must have at least one field")
	}
	p := parser{Projection: &Projection{}, scope: scope}
	return p.parse(spec.Doc())
}

// ParseUnset compiles the argument of $unset.
func ParseUnset(spec value.Value, scope *expr.Scope) (*Projection, error) {
	if err := scope.Need(8 * spec.Size()); err != nil {
		return nil, err
	}
	paths := spec.Array().Values()
	switch {
	case spec.Type() == value.TypeString:
		paths = []value.Value{spec}
	case spec.Type() != value.TypeArray:
		return nil, errcode.New(31002, "$unset specification must be a string or an array")
	case len(paths) == 0:
		return nil, errcode.New(31119, "$unset specification must be a string or an array with at least one field")
	}
	for _, path := range paths {
		if path.Type() != value.TypeString {
			return nil, errcode.New(31120, "$unset specification must be a string or an array containing only string values")
		}
	}
	p := parser{Projection: &Projection{KeepsOthers: true}, scope: scope}
	for _, path := range paths {
		if err := p.element(&p.Field, path.Str(), value.Bool(false)); err != nil {
			return nil, err
		}
	}
	return p.Projection, nil
}

// Without returns the projection that removes the dotted paths, also from within arrays. The paths
// may overlap, and their names are taken as they are. It returns nil if there are none.
func Without(paths []string) *Projection {
	if len(paths) == 0 {
		return nil
	}
	p := &Projection{KeepsOthers: true}
	for _, path := range paths {
		if f := p.descend(strings.Split(path, ".")); f != nil {
			*f = Field{Name: f.Name, Kind: Exclude}
		}
	}
	return p
}

// A parser builds an inclusion or an exclusion, and learns from the fields which of them it is.
type parser struct {
	*Projection
	scope   *expr.Scope
	forFind bool

	includes, excludes              bool
	hasSlice, hasElemMatch, hasMeta bool
}

func (p *parser) parse(spec value.Doc) (*Projection, error) {
	for name, v := range spec.All() {
		if err := p.element(&p.Field, name, v); err != nil {
			return nil, err
		}
	}
	id := p.find("_id")
	switch {
	case p.includes || p.excludes:
		p.KeepsOthers = p.excludes
	case id >= 0 && p.Fields[id].Kind == Include:
	case p.hasSlice || p.hasElemMatch:
		p.KeepsOthers = p.hasSlice
	default:
		p.KeepsOthers = p.forFind || !p.hasMeta
	}
	if id < 0 && !p.KeepsOthers {
		p.add(&Field{Name: "_id", Kind: Include})
	}
	p.markComputed()
	return p.Projection, nil
}

func (p *parser) element(parent *Field, name string, v value.Value) error {
	if err := p.scope.Node(name); err != nil {
		return err
	}
	isFlag := v.IsNumber() || v.Type() == value.TypeBool
	isID := name == "_id" && parent == &p.Field
	switch {
	case strings.HasSuffix(name, ".$"):
		return p.positionalField(parent, name, v, isFlag)
	case strings.Contains(name, ".$."):
		return errcode.New(errcode.PositionalNotLast, "the positional operator may only be at the end of a path, as in a.b.$")
	case v.Type() == value.TypeDoc:
		return p.object(parent, name, v.Doc())
	case !isFlag:
		e, err := expr.Parse(v, p.scope)
		if err != nil {
			return err
		}
		return cmp.Or(place(parent, name, &Field{Kind: Compute, Expr: e}), p.include(31310, name))
	case v.Truthy():
		if err := place(parent, name, &Field{Kind: Include}); err != nil || isID {
			return err
		}
		return p.include(errcode.InclusionInExclusion, name)
	}
	if err := place(parent, name, &Field{Kind: Exclude}); err != nil || isID {
		return err
	}
	if p.excludes = true; p.includes {
		return errcode.New(31254, "Cannot do exclusion on field %s in inclusion projection", name)
	}
	return nil
}

// include notes that a field makes this an inclusion, or refuses it with the code if it is too late.
func (p *parser) include(code errcode.Code, name string) error {
	if p.includes = true; p.excludes {
		return errcode.New(code, "Cannot include or compute field %s in exclusion projection", name)
	}
	return nil
}

// place puts a field at a dotted path.
func place(parent *Field, dotted string, f *Field) error {
	path, err := expr.SplitPath(dotted)
	if err != nil {
		return err
	}
	f.Name = path[len(path)-1]
	switch parent = parent.descend(path[:len(path)-1]); {
	case parent == nil:
		return errcode.New(31249, "Path collision at %s: a prefix of it is projected too", dotted)
	case parent.find(f.Name) >= 0:
		return errcode.New(31250, "Path collision at %s", dotted)
	}
	parent.add(f)
	return nil
}

func (p *parser) positionalField(parent *Field, name string, v value.Value, isFlag bool) error {
	path := strings.TrimSuffix(name, ".$")
	switch {
	case !p.forFind:
		return errcode.New(31324, "Cannot use positional projection in aggregation projection")
	case strings.Contains(name, ".$."):
		return errcode.New(errcode.PositionalNotLast, "the positional operator may appear only once in a path")
	case v.Type() == value.TypeDoc:
		return errcode.New(31271, "positional projection cannot be used with an expression or sub object")
	case !isFlag:
		return errcode.New(31308, "positional projection cannot be used with a literal")
	case !v.Truthy():
		return errcode.New(31395, "positional projection cannot be used with exclusion")
	case p.positional != nil:
		return errcode.New(31276, "Cannot specify more than one positional projection per query.")
	case p.hasElemMatch:
		return errcode.New(31256, "Cannot specify positional operator and $elemMatch.")
	case path == "":
		return errcode.New(5392900, "Projection on field %s is invalid", name)
	}
	placed := &Field{Kind: Include}
	if err := place(parent, path, placed); err != nil {
		return err
	}
	for whole, f := range p.Leaves {
		if f == placed {
			p.positional = strings.Split(whole, ".")
		}
	}
	return p.include(errcode.InclusionInExclusion, name)
}

// object compiles an operator, or the projection of an embedded document.
func (p *parser) object(parent *Field, name string, spec value.Doc) error {
	if spec.IsEmpty() {
		return errcode.New(51270, "An empty sub-projection is not a valid value. Found empty object at path %s", name)
	}
	path, err := expr.SplitPath(name)
	if err != nil {
		return err
	}
	if op, _ := spec.First(); strings.HasPrefix(op, "$") && expr.CheckFieldName(op) != nil && spec.Len() == 1 {
		return p.operator(parent, name, spec)
	}
	nested := parent.descend(path)
	if nested == nil {
		return place(parent, name, &Field{}) // names the collision
	}
	for name, v := range spec.All() {
		if err := p.element(nested, name, v); err != nil {
			return err
		}
	}
	return nil
}

func (p *parser) operator(parent *Field, name string, spec value.Doc) error {
	op, arg := spec.First()
	switch {
	case op == "$elemMatch":
		return p.elemMatch(parent, name, arg)
	case op == "$slice" && p.forFind:
		// After a collision mongod reads a bare count as the expression $slice, and reports that error.
		if f := findSlice(arg); f != nil {
			if err := place(parent, name, f); err == nil || !arg.IsNumber() {
				p.hasSlice = true
				return err
			}
		}
	}
	e, err := expr.Parse(spec.Value(), p.scope)
	switch {
	case errcode.Of(err) == errcode.InvalidPipelineOperator && !expr.IsOperator(op):
		return errcode.New(31325, "Unknown expression %s", op)
	case op == "$meta":
		p.hasMeta = true
	default:
		err = cmp.Or(p.include(31252, name), err)
	}
	return cmp.Or(err, place(parent, name, &Field{Kind: Compute, Expr: e}))
}

func (p *parser) elemMatch(parent *Field, name string, condition value.Value) error {
	switch {
	case !p.forFind:
		return errcode.New(errcode.InvalidPipelineOperator, "Cannot use $elemMatch in this context")
	case condition.Type() != value.TypeDoc:
		return errcode.New(31274, "elemMatch: Invalid argument, object required, but got %v", condition.Type())
	case p.positional != nil:
		return errcode.New(31255, "Cannot specify positional operator and $elemMatch.")
	case parent != &p.Field || strings.Contains(name, "."):
		return errcode.New(31275, "Cannot use $elemMatch projection on a nested field.")
	}
	p.hasElemMatch = true
	filter, err := match.ParseElemMatch(condition, p.scope)
	return cmp.Or(err, place(parent, name, &Field{Kind: ElemMatch, filter: filter}))
}

// findSlice reads find's forms of $slice, a count or [skip, count]. For any other argument, which
// may yet be that of the expression $slice, it returns nil.
func findSlice(arg value.Value) *Field {
	if arg.IsNumber() {
		n := sliceBound(arg)
		return &Field{Kind: Slice, skip: min(n, 0), limit: max(n, -n)}
	}
	pair := arg.Array().Values()
	if len(pair) != 2 || !pair[0].IsNumber() || !pair[1].IsNumber() || sliceBound(pair[1]) <= 0 {
		return nil
	}
	return &Field{Kind: Slice, skip: sliceBound(pair[0]), limit: sliceBound(pair[1])}
}

func sliceBound(v value.Value) int {
	return int(max(min(number.Coerce(v), math.MaxInt32), -math.MaxInt32))
}
