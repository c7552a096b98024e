package pipeline

import (
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
)

const (
	// minBatchRows is the size of a collection from which setting up batches pays.
	minBatchRows = 128
	// rowsPerFetch is how many rows a scan reads in the time that an index takes to fetch one.
	rowsPerFetch = 100
	// minScanRows is how many rows an index must yield before a scan, with another order, replaces it.
	minScanRows = 500
	// minJoinRows is how many rows an index must yield before their joins go through batches.
	minJoinRows = 16
)

// A batchPlan is the part of a pipeline that the batch engine runs.
type batchPlan struct {
	stages []vector.Stage
	// taken are the stages that the batch engine runs. The general operators run the rest afterwards.
	taken, rest []stage.Stage
	// indexed, if not nil, yields the input. It serves the leading filter, which is not among the stages.
	indexed *Request
}

// planBatches returns nil if the general operators should run the whole pipeline. It may leave the
// source's plan in the request for them.
func (r *runner) planBatches(source Source, stages []stage.Stage, asked *Request) (*batchPlan, error) {
	request := *asked
	if r.options.NoBatches || r.env.Collator != nil || request.steers() || namesOneDocument(stages) || r.options.Scope.Nodes() > maxBatchNodes {
		return nil, nil
	}
	if optimize.NeedsSource(stages) {
		return nil, nil
	}
	rows, exact := source.Count()
	if rows < minBatchRows && !r.isForPool(rows) && !has[*stage.Lookup](stages) {
		return nil, nil
	}
	filtered := r.delegate(&request, stages)
	access, err := source.Estimate(&request)
	if err != nil {
		return nil, err
	}
	asked.Plan = access.Plan
	if pages := request.Sort == nil && request.Skip >= minBatchRows && request.Skip < request.Limit; pages || access.KeysOnly {
		return nil, nil
	}
	if access.Index == "" {
		return r.translate(stages)
	}
	stopsEarly := request.Limit > 0 && (request.Sort == nil || access.Sorted)
	if stopsEarly || access.Rows < minJoinRows {
		return nil, nil
	}
	if exact && access.Rows >= max(minScanRows, rows/rowsPerFetch) {
		if plan, err := r.translate(stages); err != nil || plan != nil && slices.ContainsFunc(plan.taken, readsAll) {
			return plan, err
		}
	}
	if request.Sort != nil || !has[*stage.Lookup](filtered) {
		return nil, nil
	}
	plan, err := r.translate(filtered)
	if plan != nil {
		indexed := request
		plan.indexed = &indexed
	}
	return plan, err
}

// namesOneDocument recognises a lookup by _id, the most common request, so that it is not planned
// twice.
func namesOneDocument(stages []stage.Stage) bool {
	m, ok := first[*stage.Match](stages)
	return ok && m.Filter != nil && m.Filter.Op == match.Eq && m.Filter.Path == "_id"
}

func has[S stage.Stage](stages []stage.Stage) bool {
	return slices.ContainsFunc(stages, func(s stage.Stage) bool { _, ok := s.(S); return ok })
}

// readsAll reports whether a stage reads all of its input before it yields.
func readsAll(s stage.Stage) bool {
	switch s.(type) {
	case *stage.Group, *stage.Count, *stage.Sort, *stage.Distinct, *stage.BucketAuto, *stage.Facet:
		return true
	}
	return false
}

// batched runs as much of a pipeline on batches as it can.
func (r *runner) batched(source Source, stages []stage.Stage, request Request) (Stream, error) {
	planned := request
	plan, err := r.planBatches(source, stages, &planned)
	if err != nil {
		return nil, err
	}
	if plan == nil {
		return r.general(source, stages, planned)
	}
	if facet, ok := first[*stage.Facet](plan.rest); ok && plan.indexed == nil && isCheapToRepeat(plan.taken) {
		open := func(branch []stage.Stage) (Stream, error) {
			return r.batched(source, slices.Concat(plan.taken, branch), request)
		}
		return r.chain(after(only(nil), func() (Stream, error) { return r.branches(facet, open) }), plan.rest[1:]), nil
	}
	b := &batches{runner: r, source: source, plan: plan, account: r.budget.PrepaidAccount(), input: r.env.Gauge()}
	return r.chain(&stream{next: b.next, release: b.close}, plan.rest), nil
}

// isCheapToRepeat reports whether scanning for each branch of a $facet beats sharing documents.
func isCheapToRepeat(stages []stage.Stage) bool {
	return optimize.IsRepeatable(stages) && !slices.ContainsFunc(stages, readsAll) && !has[*stage.Limit](stages)
}
