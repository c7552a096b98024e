package stage

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// UnionWith yields its input, and then the documents of another pipeline.
type UnionWith struct{ Nested }

// Name implements Stage.
func (*UnionWith) Name() string { return "$unionWith" }

func parseUnionWith(p parser, spec value.Value) ([]Stage, error) {
	if spec.Type() == value.TypeString {
		spec = single("coll", spec)
	}
	doc, err := p.object(spec, errcode.FailedToParse)
	if err != nil {
		return nil, err
	}
	if err := p.checkOptions(doc, "coll", "pipeline"); err != nil {
		return nil, err
	}
	coll, pipeline := doc.Get("coll"), doc.Get("pipeline")
	if coll.IsNullish() {
		coll = value.Missing
	} else if coll.Type() != value.TypeString {
		return nil, p.wrongType(errcode.TypeMismatch, "coll", "a string", coll)
	}
	if pipeline == value.Null {
		return nil, p.wrongType(errcode.ObjectExpected, "pipeline", "an array", pipeline)
	}
	if pipeline.IsMissing() {
		pipeline = value.NewArray().Value()
	}
	if err := p.checkForeign(pipeline); err != nil {
		return nil, err
	}
	s := &UnionWith{}
	if s.From, err = p.foreign(coll, pipeline); err != nil {
		return nil, err
	}
	s.Stages, err = p.enter(inUnion, s.From).pipeline(p.step.Foreign().Steps())
	return one(s, err)
}

// Facet yields one document, with the results of several pipelines on its input.
type Facet struct{ Branches []Branch }

// A Branch is one pipeline of a Facet.
type Branch struct {
	Field  string
	Stages []Stage
}

// Name implements Stage.
func (*Facet) Name() string { return "$facet" }

func parseFacet(p parser, spec value.Value) ([]Stage, error) {
	if spec.Type() != value.TypeDoc || spec.Doc().IsEmpty() {
		return nil, errcode.New(40169, "the $facet specification must be a non-empty object")
	}
	p.inside, p.nearest = p.inside|inFacet, inFacet
	s := &Facet{}
	for field, pipeline := range spec.Doc().All() {
		if err := expr.CheckFieldName(field); err != nil {
			return nil, err
		}
		if pipeline.Type() != value.TypeArray {
			return nil, p.wrongType(40170, field, "an array", pipeline)
		}
		for _, element := range pipeline.Array().All() {
			if element.Type() != value.TypeDoc {
				return nil, errcode.New(40171, "the stages of the facet %q must be objects, not a %s", field, element.Type())
			}
		}
		stages, err := p.pipeline(p.step.Branch(len(s.Branches)).Steps())
		if err != nil {
			return nil, err
		}
		s.Branches = append(s.Branches, Branch{field, stages})
	}
	return one(s, nil)
}

// Documents starts a pipeline with the elements of an array.
type Documents struct{ Array expr.Expr }

// Name implements Stage.
func (*Documents) Name() string { return "$documents" }

func parseDocuments(p parser, spec value.Value) ([]Stage, error) {
	array, err := expr.Parse(spec, p.scope)
	return one(&Documents{array}, err)
}

// Supplied starts a pipeline with documents that the server makes, such as those of $collStats.
type Supplied struct {
	Spec value.Doc

	name string
}

// Name implements Stage.
func (s *Supplied) Name() string { return s.name }

func supplied(notObject errcode.Code) func(parser, value.Value) ([]Stage, error) {
	return func(p parser, spec value.Value) ([]Stage, error) {
		doc, err := p.object(spec, notObject)
		return one(&Supplied{Spec: doc, name: p.name}, err)
	}
}

// IsSource reports whether a pipeline starts with a stage that makes its own documents.
func IsSource(stages []Stage) bool {
	if len(stages) == 0 {
		return false
	}
	switch stages[0].(type) {
	case *Documents, *Supplied:
		return true
	}
	return false
}
