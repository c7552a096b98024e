package pipeline

import (
	"slices"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/internal/language/plan"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/value"
)

// Parsed stages cannot be sent. So a task carries the query's text and all that parsing it consulted.
// The worker, which is the same build, parses and optimises it again, and the task names stages by
// their places in the result.

// An origin is the text of a Pipeline: an aggregate's stages, or else what another command gave.
type origin struct {
	command  string
	stages   plan.Pipeline
	find     FindQuery
	distinct string
	// views holds, for each view that was resolved, its name, what it is on and its pipeline.
	views []value.Value
}

func (p *Pipeline) from(o origin) *Pipeline {
	if p.options.Crew != nil {
		p.origin = new(o)
	}
	return p
}

func (p *Pipeline) noteView(name string, view *View) {
	if p.origin != nil {
		p.origin.views = append(p.origin.views, value.NewArray(value.String(name), value.String(view.On), view.Pipeline.Value()).Value())
	}
}

func (p *Pipeline) export() value.Doc {
	o, q, scope := p.origin, &p.origin.find, p.options.Scope
	var stages value.Array
	if o.command == "" {
		stages = o.stages.Stages()
	}
	return value.NewDoc(
		value.F("db", value.String(p.options.Namespace.DB)), value.F("collection", value.String(p.options.Namespace.Collection)),
		value.F("now", value.Date(scope.Now)), value.F("clusterTime", scope.ClusterTime), value.F("let", scope.Constants().Value()),
		value.F("views", value.NewArray(o.views...).Value()),
		value.F("command", value.String(o.command)), value.F("stages", stages.Value()), value.F("distinct", value.String(o.distinct)),
		value.F("filter", q.Filter.Value()), value.F("projection", q.Projection.Value()), value.F("sort", q.Sort.Value()),
		value.F("skip", value.Int64(q.Skip)), value.F("limit", value.Int64(q.Limit)),
		value.F("returnKey", value.Bool(q.ReturnKey)), value.F("showRecordId", value.Bool(q.ShowRecordID)),
	)
}

func importPipeline(text value.Doc, interrupt func() error, m meter.Meter) (*Pipeline, error) {
	o := Options{
		Namespace: stage.Namespace{DB: text.Get("db").Str(), Collection: text.Get("collection").Str()},
		Scope:     expr.NewScope(&expr.Context{Now: text.Get("now").Date(), ClusterTime: text.Get("clusterTime"), Interrupt: interrupt, Memory: m}),
	}
	for _, constant := range text.Get("let").Array().All() {
		o.Scope.Bind(constant.Doc().Get("name").Str(), constant.Doc().Get("value"))
	}
	q := FindQuery{
		Filter: text.Get("filter").Doc(), Projection: text.Get("projection").Doc(), Sort: text.Get("sort").Doc(),
		Skip: text.Get("skip").Int64(), Limit: text.Get("limit").Int64(),
		ReturnKey: text.Get("returnKey").Bool(), ShowRecordID: text.Get("showRecordId").Bool(),
	}
	switch text.Get("command").Str() {
	case "find":
		return ParseFind(q, o)
	case "count":
		return ParseCount(q.Filter, q.Skip, q.Limit, o)
	case "distinct":
		return ParseDistinct(text.Get("distinct").Str(), q.Filter, o)
	}
	return ParseAggregate(text.Get("stages").Array(), o)
}

// appendStages appends stages, each followed by those inside it.
func appendStages(all, stages []stage.Stage) []stage.Stage {
	for _, s := range stages {
		all = append(all, s)
		switch s := s.(type) {
		case *stage.Lookup:
			all = appendStages(appendStages(all, s.Stages), s.Pipeline)
		case *stage.GraphLookup:
			all = appendStages(all, s.Stages)
		case *stage.UnionWith:
			all = appendStages(all, s.Stages)
		case *stage.Facet:
			for _, branch := range s.Branches {
				all = appendStages(all, branch.Stages)
			}
		}
	}
	return all
}

// isForPool reports whether a collection is large enough for workers, if there are any.
func (r *runner) isForPool(rows int64) bool {
	return r.options.Crew != nil && rows >= int64(r.options.Crew.MinRows())
}

// poolFor returns nil if there are no workers, or if the plan needs what they do not have: random
// numbers, or the variables of a join around it.
func (r *runner) poolFor(plan *batchPlan) vector.Pool {
	if r.options.Crew == nil || !optimize.IsRepeatable(plan.taken) {
		return nil
	}
	return &planPool{r.options.Crew, r.pipeline, plan}
}

// A planPool adds to each task where its stages come from.
type planPool struct {
	vector.Pool
	pipeline *Pipeline
	plan     *batchPlan
}

func (c *planPool) Run(scan vector.Scan) []value.Doc {
	all := appendStages(nil, c.pipeline.main.Stages)
	var places value.ArrayBuilder
	for _, s := range slices.Concat(c.plan.taken, c.plan.rest) {
		place := slices.Index(all, s)
		if place < 0 {
			return nil
		}
		places.Add(value.Int32(int32(place)))
	}
	scan.Task = value.NewDoc(
		value.F("query", c.pipeline.export().Value()), value.F("stages", places.Array().Value()), value.F("scan", scan.Task.Value()))
	return c.Pool.Run(scan)
}

// RunPart returns a part's result on a span of leaves. After any error, the sender of the task must
// run the scan itself. The task must be what a Pool was given: another may cause a panic.
func RunPart(part vector.Part, leaves []column.Leaf, interrupt func() error) (value.Doc, error) {
	text := part.Task.Get("query").Doc()
	p, err := importPipeline(text, interrupt, part.Memory)
	if err != nil {
		return nil, err
	}
	p.options.NoDiskUse = true
	r, err := p.start(viewsOnly{views: text.Get("views").Array()})
	if err != nil {
		return nil, err
	}
	all := appendStages(nil, p.main.Stages)
	var stages []stage.Stage
	for _, place := range part.Task.Get("stages").Array().All() {
		stages = append(stages, all[place.Int32()])
	}
	plan, err := r.translate(stages)
	if err != nil {
		return nil, err
	}
	part.Task = part.Task.Get("scan").Doc()
	return vector.Work(vector.Query{Collection: span(leaves), Stages: plan.stages, Env: r.env}, part)
}

// viewsOnly is a worker's Catalog. It serves parsing, and nothing is read from it.
type viewsOnly struct {
	Catalog
	views value.Array
}

func (viewsOnly) Open(stage.Namespace) (Source, error) { return nil, nil }

func (c viewsOnly) View(ns stage.Namespace) (*View, error) {
	for _, v := range c.views.All() {
		if view := v.Array(); view.At(0).Str() == ns.Collection {
			return &View{On: view.At(1).Str(), Pipeline: view.At(2).Array()}, nil
		}
	}
	return nil, nil
}

// A span is a vector.Collection, and its own column.Leaves.
type span []column.Leaf

func (s span) Leaves() column.Leaves { return &s }

// Rows is unknown. It serves choices that the sender of a task has made already.
func (span) Rows() int { return 0 }

func (s *span) Next() (leaf column.Leaf, _ error) {
	if len(*s) > 0 {
		leaf, *s = (*s)[0], (*s)[1:]
	}
	return leaf, nil
}
