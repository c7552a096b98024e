package pipeline

import (
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/internal/language/plan"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// BuildAggregate builds a query from a pipeline of a plan, on the namespace of its source.
func BuildAggregate(nodes plan.Pipeline, o Options) (*Pipeline, error) {
	o.Namespace = stage.NamespaceOf(nodes)
	stages, err := stage.Parse(nodes, o.Scope)
	if err != nil {
		return nil, err
	}
	return newPipeline(o, stages).from(origin{stages: nodes}), nil
}

// ParseAggregate plans stages on the options' namespace, and builds them.
func ParseAggregate(stages value.Array, o Options) (*Pipeline, error) {
	return BuildAggregate(plan.Expand(o.Namespace.DB, o.Namespace.Collection, stages), o)
}

// BuildFind builds a query from the plan of a find. It takes from access only the options of the
// source: Min, Max, ReturnKey and ShowRecordID.
func BuildFind(p plan.Plan, access FindQuery, o Options) (*Pipeline, error) {
	q, _ := clauses(p, &o)
	q.Min, q.Max, q.ReturnKey, q.ShowRecordID = access.Min, access.Max, access.ReturnKey, access.ShowRecordID
	q.Tailable = access.Tailable
	return ParseFind(q, o)
}

// BuildCount builds a query from the plan of a count, in which the sign of the limit does not matter.
func BuildCount(p plan.Plan, o Options) (*Pipeline, error) {
	q, _ := clauses(p, &o)
	return ParseCount(q.Filter, q.Skip, max(q.Limit, -q.Limit), o)
}

// BuildDistinct builds a query from the plan of a distinct.
func BuildDistinct(p plan.Plan, o Options) (*Pipeline, error) {
	q, key := clauses(p, &o)
	return ParseDistinct(key, q.Filter, o)
}

// clauses reads the nodes of a find, a count or a distinct, and sets the namespace to their source's.
func clauses(p plan.Plan, o *Options) (q FindQuery, distinctKey string) {
	o.Namespace = stage.NamespaceOf(p.Nodes[0])
	for _, node := range p.Nodes[1:] {
		switch name, v := node.Params.First(); name {
		case "$match":
			q.Filter = v.Doc()
		case "$sort":
			q.Sort = v.Doc()
		case "$skip":
			q.Skip = argument.Int(v)
		case "$limit":
			q.Limit = argument.Int(v)
		case "$project":
			q.Projection = v.Doc()
		case "distinct":
			distinctKey = v.Str()
		}
	}
	return q, distinctKey
}
