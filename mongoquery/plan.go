package mongoquery

import (
	"slices"

	"example.com/qshield/mongoquery/internal/language/plan"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

type (
	// A Plan is a command as a DAG of operators.
	Plan = plan.Plan
	// A Node is one operator of a Plan.
	Node = plan.Node
	// A Kind is what the host learns about an operator.
	Kind = plan.Kind
)

// The kinds of operator.
const (
	KindSource    = plan.Source
	KindSelect    = plan.Select
	KindProject   = plan.Project
	KindAggregate = plan.Aggregate
	KindJoin      = plan.Join
	KindSort      = plan.Sort
	KindLimit     = plan.Limit
	KindUnwind    = plan.Unwind
	KindUnion     = plan.Union
	KindWindow    = plan.Window
	KindWrite     = plan.Write
)

// Compile returns the plan of any well-formed BSON command, which carries its $db.
func Compile(command value.Doc) Plan { return plan.Compile(command) }

// KindNamed returns the kind that has the given name.
func KindNamed(name string) (Kind, bool) { return plan.KindNamed(name) }

// Stages returns the outermost stages of an aggregate's plan.
func Stages(p Plan) value.Array { return plan.Main(p).Stages() }

// Sources lists the collections and views that a plan reads, each once.
func Sources(p Plan) []Namespace {
	var sources []Namespace
	for _, node := range p.Nodes {
		if ns := stage.NamespaceOf(node); node.Kind == KindSource && ns.Collection != "" && !slices.Contains(sources, ns) {
			sources = append(sources, ns)
		}
	}
	return sources
}
