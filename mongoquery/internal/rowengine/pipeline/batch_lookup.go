package pipeline

import (
	"slices"
	"strings"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// batchLookup returns nil for a $lookup that the batch engine cannot run.
func (r *runner) batchLookup(s *stage.Lookup) (vector.Stage, error) {
	if len(s.As) > 1 || stage.IsSource(s.Stages) || !optimize.IsRepeatable(s.Stages) || optimize.NeedsSource(s.Stages) || optimize.NeedsSource(s.Pipeline) {
		return nil, nil
	}
	l := &vector.Lookup{As: s.As[0], On: equalityOf(s)}
	if s.Unwind != nil {
		if l.Unwind = batchUnwind(s.Unwind); l.Unwind == nil {
			return nil, nil
		}
	}
	for _, v := range s.Let {
		l.Let = append(l.Let, vector.Variable(v))
	}
	before := s.Stages
	if m, ok := first[*stage.Match](before); ok {
		l.Filter, before = m.Filter, before[1:]
	}
	if len(before) > 0 {
		plan, err := r.translate(before)
		if plan == nil || len(plan.rest) > 0 {
			return nil, err
		}
		l.Before = plan.stages
	}
	if !r.translatePipeline(l, s.Pipeline) {
		return nil, nil
	}
	source, err := r.catalog.Open(s.From)
	l.From = batchSource{r, source}
	return l, err
}

// translatePipeline takes the stages that run for each input document, or reports false.
func (r *runner) translatePipeline(l *vector.Lookup, stages []stage.Stage) bool {
	for ; len(stages) > 0 && batchStep(stages[0]) != nil; stages = stages[1:] {
		l.Each = append(l.Each, batchStep(stages[0]))
	}
	if limit, ok := first[*stage.Limit](stages); ok {
		l.Limit, stages = int(limit.N), stages[1:]
	}
	if len(stages) == 0 {
		return true
	}
	l.FinishFields = optimize.Fields(stages)
	l.Finish = func(env *expr.Env, docs []value.Doc) (results []value.Doc, err error) {
		own := &runner{options: r.options, env: env}
		own.budget = spill.NewBudget(r.budget.Limit()/8, nil, own.interrupt)
		out := own.chain(listed(docs), stages)
		defer out.Close()
		err = own.drain(out, func(doc value.Doc) error {
			results = append(results, doc)
			return nil
		})
		return results, err
	}
	return !slices.ContainsFunc(stages, func(s stage.Stage) bool {
		_, skips := s.(*stage.Skip)
		_, multiplies := s.(*stage.Unwind)
		// The others need the catalog, which is for one goroutine.
		return multiplies || !skips && batchStage(s) == nil
	})
}

func listed(docs []value.Doc) Stream {
	return produce(func() (doc value.Doc, _ error) {
		if len(docs) > 0 {
			doc, docs = docs[0], docs[1:]
		}
		return doc, nil
	})
}

func equalityOf(s *stage.Lookup) vector.Equality {
	if s.Local != nil {
		return vector.OnFields(s.Local, s.Foreign, func(doc value.Doc) []value.Value { return appendValues(nil, doc.Value(), s.Local) })
	}
	if m, ok := first[*stage.Match](s.Pipeline); ok {
		return vector.OnFilter(m.Filter)
	}
	return vector.OnFilter(nil)
}

// A batchSource is a Source as the batch engine reads it.
type batchSource struct {
	runner *runner
	source Source
}

func (c batchSource) Leaves() column.Leaves { return c.source.Leaves() }

func (c batchSource) Rows() int {
	rows, _ := c.source.Count()
	return int(rows)
}

func (c batchSource) Fetch(path []string, keys []value.Value) ([]value.Doc, bool, error) {
	// Looking for keys reads one field of each row, which costs less than other scans do.
	worthFetching := c.Rows() / (8 * rowsPerFetch)
	if len(keys) > worthFetching {
		return nil, false, nil
	}
	alternatives := make([]*match.Filter, len(keys))
	for i, key := range keys {
		alternatives[i] = &match.Filter{Op: match.Eq, Path: strings.Join(path, "."), Value: key}
	}
	request := Request{Filter: match.AnyOf(alternatives...), Env: c.runner.env}
	access, err := c.source.Estimate(&request)
	if err != nil || access.Index == "" || access.Rows > int64(8*worthFetching) {
		return nil, false, err
	}
	return c.runner.fetch(c.source, request)
}
