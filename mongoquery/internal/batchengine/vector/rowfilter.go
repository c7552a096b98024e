package vector

import (
	"slices"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/frame"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// A RowFilter applies a filter to the batches of a scan. It is for one goroutine.
type RowFilter struct {
	filter *match.Filter
	worker worker
	test   condition // nil under a collation, and for a huge filter
	bounds []bound
}

// Each clause takes a series for each batch, and a batch is not interrupted. So a filter of more than
// 2,000 clauses is tested on documents.
const (
	clauseBytes    = 32
	maxFilterBytes = 2000 * clauseBytes
)

// NewRowFilter compiles a filter. The env may be nil if the filter has no expression.
func NewRowFilter(filter *match.Filter, env *expr.Env) *RowFilter {
	if env == nil {
		env = expr.NewEnv(&expr.Context{})
	}
	rf := &RowFilter{filter: filter, worker: worker{env: env, frameBytes: value.MaxDocSize}, bounds: boundsOf(filter)}
	collated, size := env.Collator != nil, 0
	for leaf := range filter.Leaves {
		collated = collated || leaf.Collator != nil
		if size += clauseBytes; leaf.Op == match.Expr {
			size += leaf.Value.Size()
		}
	}
	if !collated && size <= maxFilterBytes {
		rf.test = compileFilter(match.AllOf(filter))
	}
	return rf
}

// Skips reports whether a leaf with this summary holds no document that passes.
func (rf *RowFilter) Skips(summary []byte) bool { return excludes(rf.bounds, summary) }

// Rows returns the rows that pass, in order. If the filter fails on a row, it returns those before
// that row with the error, which a caller who needs no more rows does not report.
func (rf *RowFilter) Rows(b *column.Batch) ([]int32, error) {
	if rf.test != nil && b.Len() > 0 {
		defer rf.worker.arena.Forget()
		rows, err := rf.test(&rf.worker, frame.New(frame.Stored(b), b.Len(), &rf.worker.arena))
		if !declines(err) {
			return slices.Clone(rows), err
		}
	}
	var rows []int32
	for row := range b.Len() {
		doc, err := b.Doc(row)
		if err != nil {
			return nil, err
		}
		ok, err := rf.filter.Matches(doc, rf.worker.env)
		if err != nil {
			return rows, err
		}
		if ok {
			rows = append(rows, int32(row))
		}
	}
	return rows, nil
}
