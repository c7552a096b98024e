// Package pipeline runs queries: aggregate, and find, count and distinct as pipelines.
//
// A command is parsed to stages. Opening it resolves views, optimises, and chains one pull-based
// operator for each stage onto a collection of the [Catalog]. No operator does anything between two
// calls of Next, so a cursor pauses for free. The operators of one query share a memory budget, and
// those that hold documents copy them, so that what the budget counts is all that stays alive.
package pipeline

import (
	"cmp"

	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// defaultMemory is what MongoDB allows a stage.
const defaultMemory = 100 << 20

// Options are what commands have in common.
type Options struct {
	Namespace stage.Namespace
	// Scope has the command's Context and its let variables.
	Scope *expr.Scope
	// Collation is the command's own, or else the default of its collection or view.
	Collation *collation.Collation
	Hint      value.Value
	// NoDiskUse is allowDiskUse: false.
	NoDiskUse bool
	// Memory is the query's budget in bytes. Zero stands for 100 MiB.
	Memory int64
	// NoBatches keeps the query on the general operators.
	NoBatches bool
	// Crew, if not nil, takes the large scans.
	Crew vector.Pool
}

// A Pipeline is a parsed query. It serves one goroutine and one Catalog.
type Pipeline struct {
	options Options
	main    stage.Nested
	// access has what the command says about reading its own collection.
	access Request
	// projection is a find's, as it was written.
	projection value.Doc
	// findsText marks a find with $text, which MongoDB refuses on any view.
	findsText bool
	prepared  bool
	// origin is kept for a Pool.
	origin *origin
	// budget is that of the latest run.
	budget *spill.Budget
}

func newPipeline(o Options, stages []stage.Stage) *Pipeline {
	return &Pipeline{options: o, main: stage.Nested{From: o.Namespace, Stages: stages}, access: Request{Hint: o.Hint}}
}

// Open starts the query. A pipeline that writes does so in the first call of Next. A Stream that
// has ended stays so: to poll a source that grows, open the pipeline again.
func (p *Pipeline) Open(catalog Catalog) (Stream, error) {
	r, err := p.start(catalog)
	if err != nil {
		return nil, err
	}
	return r.open(p.main, p.access)
}

func (p *Pipeline) start(catalog Catalog) (*runner, error) {
	o := &p.options
	if !p.prepared {
		if err := (&resolver{catalog: catalog, options: o, pipeline: p}).nested(&p.main, 0); err != nil {
			return nil, err
		}
		if p.main.From != o.Namespace {
			if err := p.checkOnView(); err != nil {
				return nil, err
			}
		}
		rules := optimize.Rules{MoveFilters: len(appendStages(nil, p.main.Stages))*o.Scope.Nodes() <= maxRewriteWork}
		p.main.Stages, p.prepared = rules.Stages(p.main.Stages), true
	}
	r := &runner{catalog: catalog, pipeline: p, options: o, env: expr.NewEnv(o.Scope.Context)}
	var scratch func() spill.Scratch
	if !o.NoDiskUse {
		scratch = catalog.Scratch
	}
	r.budget = spill.NewBudget(cmp.Or(o.Memory, defaultMemory), scratch, r.interrupt)
	r.budget.DrawOn(r.env.Memory)
	p.budget = &r.budget
	return r, nil
}

// Held returns the bytes that the operators of an opened pipeline hold.
func (p *Pipeline) Held() int64 { return p.budget.Used() }
