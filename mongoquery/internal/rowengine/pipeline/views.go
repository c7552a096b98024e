package pipeline

import (
	"cmp"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/stage"
)

// maxExpansion bounds the bytes of view definitions in one query. Views that each join the next
// several times would otherwise expand exponentially.
const maxExpansion = 16 << 20

// A resolver replaces each view in a pipeline with its definition.
type resolver struct {
	catalog  Catalog
	options  *Options
	pipeline *Pipeline
	expanded int
}

func (r *resolver) nested(n *stage.Nested, depth int) error {
	if err := cmp.Or(checkSearches(n.Stages, nil), r.stages(n.Stages, depth)); err != nil {
		return err
	}
	for n.From.Collection != "" && !stage.IsSource(n.Stages) {
		view, err := r.catalog.View(n.From)
		if view == nil || err != nil {
			return err
		}
		if depth++; depth >= stage.MaxDepth {
			return errcode.New(errcode.ViewDepthLimitExceeded, "views are nested more than %d deep", stage.MaxDepth)
		}
		r.pipeline.noteView(n.From.Collection, view)
		n.From.Collection = view.On
		definition, err := r.definition(view, n.From, depth)
		if err != nil {
			return err
		}
		n.Stages = append(definition, n.Stages...)
		if err := stage.CheckNearFirst(n.Stages); err != nil {
			return err
		}
	}
	return nil
}

func (r *resolver) definition(view *View, on stage.Namespace, depth int) ([]stage.Stage, error) {
	if r.expanded += len(view.Pipeline); r.expanded > maxExpansion {
		return nil, errcode.New(errcode.ViewPipelineMaxSizeExceeded, "the views of this query expand to more than %d bytes", maxExpansion)
	}
	own, err := collation.Parse(view.Collation)
	if err != nil {
		return nil, err
	}
	if !own.Equal(r.options.Collation) {
		return nil, errcode.New(errcode.OptionNotSupportedOnView, "cannot override a view's default collation")
	}
	// The scope is the query's own, so that their variables get different slots.
	stages, err := stage.ParseView(view.Pipeline, on, r.options.Scope.Child())
	if err != nil {
		return nil, err
	}
	return stages, cmp.Or(checkSearches(stages, nil), r.stages(stages, depth))
}

func (r *resolver) stages(stages []stage.Stage, depth int) (err error) {
	for _, s := range stages {
		switch s := s.(type) {
		case *stage.Lookup:
			if err = cmp.Or(checkSearches(s.Pipeline, nil), r.stages(s.Pipeline, depth)); err == nil && !stage.IsSource(s.Pipeline) {
				err = r.nested(&s.Nested, depth)
			}
		case *stage.GraphLookup:
			err = r.nested(&s.Nested, depth)
		case *stage.UnionWith:
			err = r.nested(&s.Nested, depth)
		case *stage.Facet:
			for i := 0; i < len(s.Branches) && err == nil; i++ {
				err = r.stages(s.Branches[i].Stages, depth)
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}
