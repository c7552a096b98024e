package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/internal/language/plan"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/pipeline"
	"example.com/qshield/mongoquery/value"
)

type (
	// A Pipeline is a parsed query, ready to be opened on a Catalog.
	Pipeline = pipeline.Pipeline
	// QueryOptions are what the commands that read have in common.
	QueryOptions = pipeline.Options
	// A FindQuery is a find command.
	FindQuery = pipeline.FindQuery
	// A PipelineUpdate is a pipeline that rewrites one document.
	PipelineUpdate = stage.Update
	// A SortOrder gives documents keys whose bytes follow a sort specification.
	SortOrder = order.Order
)

// ParseAggregate reads the pipeline of an aggregate command.
func ParseAggregate(stages value.Array, o QueryOptions) (*Pipeline, error) {
	return pipeline.ParseAggregate(stages, o)
}

// ParseFindQuery reads a find command.
func ParseFindQuery(q FindQuery, o QueryOptions) (*Pipeline, error) { return pipeline.ParseFind(q, o) }

// ParseCount reads a count command. Its pipeline yields {n: count}, or nothing for a count of zero.
func ParseCount(filter value.Doc, skip, limit int64, o QueryOptions) (*Pipeline, error) {
	return pipeline.ParseCount(filter, skip, limit, o)
}

// ParseDistinct reads a distinct command. Its pipeline yields one document, {values: [...]}.
func ParseDistinct(key string, filter value.Doc, o QueryOptions) (*Pipeline, error) {
	return pipeline.ParseDistinct(key, filter, o)
}

// CheckViewPipeline refuses stages that cannot define a view on the options' namespace.
func CheckViewPipeline(stages value.Array, o QueryOptions) error {
	_, err := stage.ParseView(stages, o.Namespace, o.Scope)
	return err
}

// ParsePipelineUpdate reads the pipeline of an update.
func ParsePipelineUpdate(stages value.Array, scope *Scope) (PipelineUpdate, error) {
	return stage.ParseUpdate(stages, scope)
}

// ParseSortOrder reads a sort specification.
func ParseSortOrder(spec value.Doc, scope *Scope) (*SortOrder, error) {
	return order.Parse(spec, scope.Collator)
}

// BuildAggregate builds the operators of an aggregate from the nodes of its plan. Like the other
// Build functions, it reads the plan's namespace, whatever the options say.
func BuildAggregate(p Plan, o QueryOptions) (*Pipeline, error) {
	return pipeline.BuildAggregate(plan.Main(p), o)
}

// BuildFind builds the operators of a find from the nodes of its plan. It takes from access only the
// options of the source: Min, Max, ReturnKey and ShowRecordID.
func BuildFind(p Plan, access FindQuery, o QueryOptions) (*Pipeline, error) {
	return pipeline.BuildFind(p, access, o)
}

// BuildCount builds the operators of a count from the nodes of its plan.
func BuildCount(p Plan, o QueryOptions) (*Pipeline, error) { return pipeline.BuildCount(p, o) }

// BuildDistinct builds the operators of a distinct from the nodes of its plan.
func BuildDistinct(p Plan, o QueryOptions) (*Pipeline, error) { return pipeline.BuildDistinct(p, o) }
