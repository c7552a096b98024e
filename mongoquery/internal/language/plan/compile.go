package plan

import (
	"example.com/qshield/mongoquery/internal/language/command"
	"example.com/qshield/mongoquery/value"
)

// none stands for the input of a pipeline that has no node yet.
const none = -1

type compiler struct {
	nodes []Node
	// growth is the size of the nodes' parameters, less that of the command.
	growth int
}

// A namespace holds names as the command gave them, of whatever type.
type namespace struct{ db, collection value.Value }

// Compile returns the plan of any well-formed BSON command, which carries its $db.
func Compile(request value.Doc) Plan {
	c := compiler{nodes: make([]Node, 0, 4), growth: -len(request)}
	c.command(request, request.Get("$db"))
	return c.plan()
}

func (c *compiler) command(request value.Doc, db value.Value) {
	name, target := request.First()
	ns := namespace{db, text(target)}
	switch command.Named(name).Plan {
	case command.FindPlan:
		at := c.clause(c.source(ns), Select, "$match", request.Get("filter"))
		at = c.clause(at, Sort, "$sort", request.Get("sort"))
		c.clause(c.paging(at, request), Project, "$project", request.Get("projection"))
	case command.CountPlan:
		at := c.clause(c.source(ns), Select, "$match", request.Get("query"))
		c.add(Aggregate, single("$count", value.String("n")), c.paging(at, request))
	case command.DistinctPlan:
		at := c.clause(c.source(ns), Select, "$match", request.Get("query"))
		c.add(Aggregate, single("distinct", request.Get("key")), at)
	case command.AggregatePlan:
		c.pipeline(ns, request.Get("pipeline"), none)
	case command.ExplainPlan:
		c.explain(target.Doc(), db)
	case command.GetMorePlan:
		c.add(Source, namespace{db, text(request.Get("collection"))}.params("command", name))
	case command.WritePlan:
		c.add(Write, ns.params("command", name))
	default:
		c.add(Source, ns.params("command", name))
	}
}

// explain has the plan of the command that it describes, but never writes.
func (c *compiler) explain(request value.Doc, db value.Value) {
	c.command(request, db)
	for i := range c.nodes {
		switch n := &c.nodes[i]; {
		case n.Kind == Write && len(n.Inputs) == 0:
			n.Kind = Source
		case n.Kind == Write:
			n.Kind = Project
		}
	}
}

func (c *compiler) add(kind Kind, params value.Doc, inputs ...int) int {
	c.growth += len(params)
	c.nodes = append(c.nodes, Node{Kind: kind, Inputs: inputs, Params: params, follows: none})
	return len(c.nodes) - 1
}

func (c *compiler) source(ns namespace) int {
	return c.add(Source, value.NewDoc(value.F("db", ns.db), value.F("collection", ns.collection)))
}

// clause adds the stage that an option of find stands for, unless the option asks for nothing.
func (c *compiler) clause(at int, kind Kind, stage string, option value.Value) int {
	if !option.Truthy() || option.Type() == value.TypeDoc && option.Doc().IsEmpty() {
		return at
	}
	return c.add(kind, single(stage, option), at)
}

func (c *compiler) paging(at int, request value.Doc) int {
	at = c.clause(at, Limit, "$skip", request.Get("skip"))
	return c.clause(at, Limit, "$limit", request.Get("limit"))
}

func (ns namespace) params(role, name string) value.Doc {
	return value.NewDoc(value.F(role, value.String(name)), value.F("db", ns.db), value.F("collection", ns.collection))
}

// other returns the namespace that a stage names with a string or with {db, coll}.
func (ns namespace) other(name value.Value) namespace {
	if name.Type() != value.TypeDoc {
		return namespace{ns.db, text(name)}
	}
	if db := text(name.Doc().Get("db")); db.Str() != "" {
		ns.db = db
	}
	return namespace{ns.db, text(name.Doc().Get("coll"))}
}

// text returns a string or symbol as a string, and anything else as "".
func text(v value.Value) value.Value {
	if v.Type() == value.TypeString || v.Type() == value.TypeSymbol {
		return value.String(v.Str())
	}
	return value.String("")
}

func single(name string, v value.Value) value.Doc { return value.NewDoc(value.F(name, v)) }
