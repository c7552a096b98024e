package read

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/mingroup"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Explain returns the handler of explain, for the commands that have these queries.
func Explain(queries map[string]Query) func(*call.Call) error {
	return func(c *call.Call) error { return explain(c, queries) }
}

func explain(c *call.Call, queries map[string]Query) error {
	inner := c.Target()
	if db := inner.Doc().Get("$db"); !db.IsMissing() && db != value.String(c.DB) {
		return errcode.New(errcode.InvalidNamespace, "the explained command has another $db than explain")
	}
	execute := c.Arg("verbosity") != value.String("queryPlanner")
	c.Body = inner.Doc().With("$db", value.String(c.DB))
	c.Name, _ = inner.Doc().First()
	cmd := mongoquery.CommandNamed(c.Name)
	if !cmd.InEnclave() {
		return mongoquery.NoSuchCommand(c.Name)
	}
	if err := cmd.CheckExplained(c.Body); err != nil {
		return err
	}
	query := queries[cmd.Name]
	if query == nil {
		return errcode.New(errcode.IllegalOperation, "cannot explain %s", c.Name)
	}
	if c.Name == "aggregate" && (c.Body.Has("explain") || !c.Body.Has("cursor")) {
		return errcode.New(errcode.FailedToParse, "an aggregate inside explain needs the 'cursor' option, and cannot have 'explain'")
	}
	return explainQuery(c, query, execute)
}

// explainQuery writes nothing. Of a write, it shows and runs the search for its documents.
func explainQuery(c *call.Call, query Query, execute bool) error {
	// An admin gets the counts of the query as it usually runs. They depend on where leaves end.
	c.Work.CountsBatches = c.User.Admin
	return With(c, func(k *Catalog) error {
		k.workerPool = workerPool{} // what workers read is not counted
		pipeline, err := query(c, k)
		if err != nil {
			return err
		}
		if ns := k.grouped; ns.DB != "" {
			return mingroup.Refuse("explain", c.User.Access(ns.DB, ns.Collection).MinGroup)
		}
		paths := &pathRecorder{Catalog: k}
		operators, err := pipeline.Explain(paths)
		if err != nil {
			return err
		}
		plan, stages := mongoquery.Compile(c.Body), paths.stages(c)
		explanation := value.NewDoc(
			value.F("explainVersion", value.String("1")),
			value.F("queryPlanner", paths.queryPlanner(plan.Nodes[0].Params, stages).Value()),
			value.F("dag", describePlan(plan)),
			value.F("operators", operators.Value()),
			value.F("command", c.Body.Value()),
		)
		c.Reply.AddAll(explanation)
		if err := cursor.CheckResult(explanation); err != nil || !execute || c.Name == "aggregate" && plan.Writes() {
			return err
		}
		if !c.User.Admin {
			c.Work.Exact = true
			if pipeline, err = query(c, k); err != nil {
				return err
			}
		}
		return addExecutionStats(c, k, pipeline, stages)
	})
}

func describePlan(plan mongoquery.Plan) value.Value {
	var nodes value.ArrayBuilder
	for id, node := range plan.Nodes {
		var inputs value.ArrayBuilder
		for _, input := range node.Inputs {
			inputs.Add(value.Int(int64(input)))
		}
		nodes.Add(value.NewDoc(
			value.F("id", value.Int(int64(id))), value.F("operator", value.String(node.Kind.String())),
			value.F("inputs", inputs.Array().Value()), value.F("parameters", node.Params.Value()),
		).Value())
	}
	return nodes.Array().Value()
}

// A pathRecorder notes how the first collection that a query plans for will be read.
type pathRecorder struct {
	*Catalog
	filter, path value.Doc
	// sorted says that the path yields the order that was asked for.
	sorted bool
}

// Open returns a collection that reports its access path.
func (p *pathRecorder) Open(ns database.Namespace) (mongoquery.Source, error) {
	source, err := p.Catalog.Open(ns)
	return recordedSource{source, p}, err
}

type recordedSource struct {
	mongoquery.Source
	recorder *pathRecorder
}

// Estimate says how a request would be served, and records that for the first.
func (s recordedSource) Estimate(r *mongoquery.Request) (mongoquery.Access, error) {
	access, err := s.Source.Estimate(r)
	if p := s.recorder; p.path == nil && err == nil {
		p.filter, p.path, p.sorted = r.Filter.Doc(), value.NewDoc(value.F("stage", value.String("EOF"))), access.Sorted
		if collection, exists := s.Source.(*database.Collection); exists {
			p.path, err = collection.Explain(r)
		}
	}
	return access, err
}

// queryPlanner has the shape that tools expect of mongod's.
func (p *pathRecorder) queryPlanner(source, stages value.Doc) value.Doc {
	namespace := source.Get("db").Str() + "." + cmp.Or(source.Get("collection").Str(), noCollection)
	var b value.Builder
	b.Add("namespace", value.String(namespace))
	if p.path != nil {
		b.Add("parsedQuery", p.filter.Value())
		b.Add("winningPlan", stages.Value())
	}
	b.Add("rejectedPlans", value.NewArray().Value())
	return b.Doc()
}
