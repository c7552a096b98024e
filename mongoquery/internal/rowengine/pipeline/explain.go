package pipeline

import (
	"strings"

	"example.com/qshield/mongoquery/internal/language/plan"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// Explain describes the operators that would run, after optimisation, as documents with the fields
// operator and kind, and others that depend on the operator. It reads no document, and tells no
// count, which could reveal documents hidden from the user.
func (p *Pipeline) Explain(catalog Catalog) (value.Array, error) {
	r, err := p.start(catalog)
	if err != nil {
		return nil, err
	}
	return r.explain(p.main, p.access)
}

func (r *runner) explain(n stage.Nested, request Request) (value.Array, error) {
	var operators value.ArrayBuilder
	if stage.IsSource(n.Stages) {
		return r.explainStages(&operators, n.Stages)
	}
	source, err := r.catalog.Open(n.From)
	if err != nil {
		return nil, err
	}
	b := describe("COLLSCAN", plan.Source)
	stages := r.delegate(&request, n.Stages)
	access, err := source.Estimate(&request)
	switch {
	case err != nil:
		return nil, err
	case storedCount(source, n.Stages, &request) != nil:
		b, stages = describe("RECORD_STORE_FAST_COUNT", plan.Source), stages[1:]
	case access.Index != "":
		b = describe("IXSCAN", plan.Source)
		b.Add("indexName", value.String(access.Index))
		b.Add("keyPattern", access.Keys.Value())
	}
	if access.Sorted && request.Sort != nil {
		stages = withoutSort(stages)
	}
	b.Add("namespace", value.String(n.From.String()))
	if !request.Filter.IsTrue() {
		b.Add("filter", request.Filter.Doc().Value())
	}
	if request.Fields != nil {
		var fields value.ArrayBuilder
		for _, field := range request.Fields {
			fields.Add(value.String(field))
		}
		b.Add("fields", fields.Array().Value())
	}
	operators.Add(b.Doc().Value())
	return r.explainStages(&operators, stages)
}

func describe(operator string, kind plan.Kind) *value.Builder {
	b := &value.Builder{}
	b.Add("operator", value.String(operator))
	b.Add("kind", value.String(kind.String()))
	return b
}

func (r *runner) explainStages(operators *value.ArrayBuilder, stages []stage.Stage) (value.Array, error) {
	for _, s := range stages {
		b := describe(s.Name(), plan.StageKind(s.Name()))
		if err := r.explainStage(b, s); err != nil {
			return nil, err
		}
		operators.Add(b.Doc().Value())
	}
	return operators.Array(), nil
}

func (r *runner) explainStage(b *value.Builder, s stage.Stage) error {
	switch s := s.(type) {
	case *stage.Match:
		b.Add("filter", s.Filter.Doc().Value())
	case *stage.Sort:
		b.Add("sortPattern", s.Order.Pattern().Value())
		if s.Limit > 0 {
			b.Add("limit", value.Int64(s.Limit))
		}
	case *stage.Limit:
		b.Add("limit", value.Int64(s.N))
	case *stage.Skip:
		b.Add("skip", value.Int64(s.N))
	case *stage.Unwind:
		b.Add("path", value.String(strings.Join(s.Path, ".")))
	case *stage.UnionWith:
		return r.explainForeign(b, s.Nested)
	case *stage.GraphLookup:
		return r.explainJoin(b, s, &s.Nested, s.ConnectTo, s.Unwind)
	case *stage.Lookup:
		if err := r.explainJoin(b, s, &s.Nested, s.Foreign, s.Unwind); err != nil {
			return err
		}
		return r.explainBranch(b, "perDocument", s.Pipeline)
	case *stage.Facet:
		var branches value.Builder
		for _, branch := range s.Branches {
			if err := r.explainBranch(&branches, branch.Field, branch.Stages); err != nil {
				return err
			}
		}
		b.Add("facets", branches.Doc().Value())
	}
	return nil
}

func (r *runner) explainBranch(b *value.Builder, field string, stages []stage.Stage) error {
	operators, err := r.explainStages(&value.ArrayBuilder{}, stages)
	b.Add(field, operators.Value())
	return err
}

func (r *runner) explainForeign(b *value.Builder, n stage.Nested) error {
	operators, err := r.explain(n, Request{})
	b.Add("foreign", operators.Value())
	return err
}

func (r *runner) explainJoin(b *value.Builder, s stage.Stage, n *stage.Nested, path []string, unwind *stage.Unwind) error {
	j, err := r.join(s.Name(), n, path)
	if err != nil {
		return err
	}
	strategy := "hash"
	switch {
	case j.source != nil:
		strategy = "index, then hash"
	case path == nil || j.patience == never:
		strategy = "nested loop"
	}
	b.Add("strategy", value.String(strategy))
	b.Add("unwinds", value.Bool(unwind != nil))
	return r.explainForeign(b, *n)
}
