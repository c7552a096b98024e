package plan

import "example.com/qshield/mongoquery/value"

// none stands for the input of a pipeline that has no node yet.
const none = -1

type compiler struct{ nodes []Node }

// A namespace holds names as the command gave them, of whatever type.
type namespace struct{ db, collection value.Value }

// Compile returns the plan of any well-formed BSON command, which carries its $db.
func Compile(command value.Doc) Plan {
	c := compiler{nodes: make([]Node, 0, 4)}
	c.command(command, command.Get("$db"))
	return Plan{Nodes: c.nodes}
}

func (c *compiler) command(command value.Doc, db value.Value) {
	name, target := command.First()
	ns := namespace{db, text(target)}
	switch name {
	case "find":
		at := c.clause(c.source(ns), Select, "$match", command.Get("filter"))
		at = c.clause(at, Sort, "$sort", command.Get("sort"))
		c.clause(c.paging(at, command), Project, "$project", command.Get("projection"))
	case "count":
		at := c.clause(c.source(ns), Select, "$match", command.Get("query"))
		c.add(Aggregate, single("$count", value.String("n")), c.paging(at, command))
	case "distinct":
		at := c.clause(c.source(ns), Select, "$match", command.Get("query"))
		c.add(Aggregate, single("distinct", command.Get("key")), at)
	case "aggregate":
		c.pipeline(ns, command.Get("pipeline"), none)
	case "explain":
		c.explain(target.Doc(), db)
	case "getMore":
		c.add(Source, namespace{db, text(command.Get("collection"))}.params("command", name))
	case "insert", "update", "delete", "findAndModify", "findandmodify", "create", "collMod", "drop", "dropDatabase",
		"renameCollection", "createIndexes", "dropIndexes", "deleteIndexes", "commitTransaction":
		c.add(Write, ns.params("command", name))
	default:
		c.add(Source, ns.params("command", name))
	}
}

// explain has the plan of the command that it describes, but never writes.
func (c *compiler) explain(command value.Doc, db value.Value) {
	c.command(command, db)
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
	c.nodes = append(c.nodes, Node{Kind: kind, Inputs: inputs, Params: params})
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

func (c *compiler) paging(at int, command value.Doc) int {
	at = c.clause(at, Limit, "$skip", command.Get("skip"))
	return c.clause(at, Limit, "$limit", command.Get("limit"))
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
