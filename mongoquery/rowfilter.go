package mongoquery

import (
	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
)

// A RowFilter applies a filter to the batches of a scan, decoding only the fields that it tests.
type RowFilter = vector.RowFilter

// NewRowFilter compiles a filter for one goroutine. The env may be nil if the filter has no expression.
func NewRowFilter(filter *match.Filter, env *expr.Env) *RowFilter {
	return vector.NewRowFilter(filter, env)
}
