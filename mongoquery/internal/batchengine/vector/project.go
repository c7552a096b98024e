package vector

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/internal/language/project"
	"example.com/qshield/mongoquery/value"
)

// Project returns the stage that applies a projection, or nil if it is positional.
func Project(p *project.Projection) Stage {
	if p.IsPositional() {
		return nil
	}
	return projectStage{p}
}

type projectStage struct{ *project.Projection }

// passes reports whether the readers of a field would see no difference if it went through unchanged.
func (p projectStage) passes(f *project.Field, after *frame.Needs) bool {
	if f.Kind != project.Nested || p.KeepsOthers {
		return f.Kind == project.Include
	}
	inside := after.Inside(f.Name)
	covered := 0
	for _, child := range f.Fields {
		if !p.passes(child, inside) {
			return false
		}
		if inside.Has(child.Name) {
			covered++
		}
	}
	return !inside.Shallow() && covered == len(inside.Names())
}

// holdsPlace reports whether a field stays where the input has it.
func (p projectStage) holdsPlace(f *project.Field) bool {
	return f.Kind != project.Exclude && (p.KeepsOthers || f.Kind != project.Compute && f.Kind != project.ElemMatch)
}

func (p projectStage) needs(after *frame.Needs) *frame.Needs {
	needs := &frame.Needs{}
	if p.KeepsOthers {
		needs = after.Before(mapEach(p.Fields, func(f *project.Field) string { return f.Name })...)
	}
	placed := 0
	for _, f := range p.Fields {
		if p.holdsPlace(f) && after.Has(f.Name) {
			placed++
		}
		switch {
		case f.Kind == project.Exclude:
		case f.Kind == project.Compute:
			needPart(needs, f.Expr, after.Inside(f.Name))
		case !p.passes(f, after):
			needs.Merge(p.partNeeds(f))
		case after.Has(f.Name):
			needs.MergeAt(f.Name, after.Inside(f.Name))
		}
	}
	if placed > 1 && after.Exact() {
		needs.AddOrder()
	}
	return needs
}

// part returns the projection of one top-level field alone.
func (p projectStage) part(f *project.Field) *project.Projection {
	return &project.Projection{Field: project.Field{Fields: []*project.Field{f}}, KeepsOthers: p.KeepsOthers}
}

func (p projectStage) partNeeds(f *project.Field) *frame.Needs {
	needs := &frame.Needs{}
	needs.Add(f.Name)
	for _, leaf := range p.part(f).Leaves {
		needExpr(needs, leaf.Expr)
	}
	return needs
}

// compilePart leaves a field with inner structure to the general projection.
func (p projectStage) compilePart(field *project.Field) formula {
	part, needs := p.part(field), p.partNeeds(field)
	return func(w *worker, f *frame.Frame) (*series.Series, error) {
		return w.eachDoc(f, needs, func(doc value.Doc) (value.Value, error) {
			out, err := part.Apply(doc, w.env)
			return out.Get(field.Name), err
		})
	}
}

func (p projectStage) open(_ *runner, in flow, after *frame.Needs) (flow, error) {
	var names, exceptions []string // the fields that are set, and those that KeepsOthers does not speak for
	var formulas []formula
	for _, f := range p.Fields {
		if p.holdsPlace(f) != p.KeepsOthers {
			exceptions = append(exceptions, f.Name)
		}
		switch {
		case f.Kind == project.Compute:
			names, formulas = append(names, f.Name), append(formulas, compile(f.Expr))
		case f.Kind != project.Exclude && !p.passes(f, after):
			names, formulas = append(names, f.Name), append(formulas, p.compilePart(f))
		}
	}
	keep := func(name string) bool { return slices.Contains(exceptions, name) != p.KeepsOthers }
	return in.then(func(w *worker, f *frame.Frame, next sink) error {
		views, err := evaluateViews(w, f, formulas)
		if err != nil {
			return err
		}
		if !p.KeepsOthers || len(exceptions) > 0 {
			f = f.Sieve(keep)
		}
		if len(names) > 0 {
			f = f.Set(names, views)
		}
		return next(f)
	}), nil
}
