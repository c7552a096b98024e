package command

import (
	"cmp"
	"time"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/mingroup"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var explainCommand = command{
	help: "shows a command's operator DAG and its access paths",
	fields: argument.Spec{
		argument.Optional("verbosity", argument.OneOf("queryPlanner", "executionStats", "allPlansExecution")),
	},
	traits: stable,
	run:    (*call).explain,
}

func (c *call) explain() error {
	at := argument.Path{Parent: c.name, Name: c.name}
	_, inner := c.body.First()
	if inner.IsNullish() {
		return argument.Missing(at)
	}
	if err := argument.Doc(at, inner); err != nil {
		return err
	}
	if db := inner.Doc().Get("$db"); !db.IsMissing() && db != value.String(c.DB) {
		return errcode.New(errcode.InvalidNamespace, "the explained command has another $db than explain")
	}
	execute := c.arg("verbosity") != value.String("queryPlanner")
	c.body = inner.Doc().With("$db", value.String(c.DB))
	c.name, _ = inner.Doc().First()
	cmd, err := c.engine.lookUp(c.name)
	if err != nil {
		return err
	}
	if _, err := cmd.fields.Command(c.body, cmd.is(lenient)); err != nil {
		return err
	}
	if cmd.query == nil {
		return errcode.New(errcode.IllegalOperation, "cannot explain %s", c.name)
	}
	if c.name == "aggregate" && (c.body.Has("explain") || !c.body.Has("cursor")) {
		return errcode.New(errcode.FailedToParse, "an aggregate inside explain needs the 'cursor' option, and cannot have 'explain'")
	}
	return c.explainQuery(cmd.query, execute)
}

// explainQuery writes nothing. Of a write, it shows and runs the search for its documents.
func (c *call) explainQuery(query func(*call, *catalog) (*mongoquery.Pipeline, error), execute bool) error {
	return c.read(func(k *catalog) error {
		pipeline, err := query(c, k)
		if err != nil {
			return err
		}
		if ns := k.grouped; ns.DB != "" {
			return mingroup.Refuse("explain", c.user.Access(ns.DB, ns.Collection).MinGroup)
		}
		paths := &pathRecorder{catalog: k}
		operators, err := pipeline.Explain(paths)
		if err != nil {
			return err
		}
		plan := mongoquery.Compile(c.body)
		explanation := value.NewDoc(
			value.F("explainVersion", value.String("1")),
			value.F("queryPlanner", paths.queryPlanner(plan.Nodes[0].Params).Value()),
			value.F("dag", describePlan(plan)),
			value.F("operators", operators.Value()),
			value.F("command", c.body.Value()),
		)
		c.reply.AddAll(explanation)
		if err := cursor.CheckResult(explanation); err != nil || !execute || c.name == "aggregate" && plan.Writes() {
			return err
		}
		return c.addExecutionStats(k, pipeline)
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

// addExecutionStats leaves out how much was examined, which would count hidden documents.
func (c *call) addExecutionStats(k *catalog, pipeline *mongoquery.Pipeline) error {
	started, returned := time.Now(), int64(0)
	stream, err := pipeline.Open(k)
	if err != nil {
		return err
	}
	defer stream.Close()
	for ; ; returned++ {
		if doc, err := stream.Next(); err != nil {
			return err
		} else if doc == nil {
			break
		}
	}
	c.reply.Add("executionStats", value.NewDoc(
		value.F("executionSuccess", value.Bool(true)), value.F("nReturned", value.Int(returned)),
		value.F("executionTimeMillis", c.millisSince(started)),
	).Value())
	return nil
}

// millisSince is missing for all but an admin: in a reply, a time would depend on hidden data.
func (c *call) millisSince(started time.Time) value.Value {
	if !c.user.Admin {
		return value.Missing
	}
	return value.Int(time.Since(started).Milliseconds())
}

// A pathRecorder notes how the first collection that a query plans for will be read.
type pathRecorder struct {
	*catalog
	filter, path value.Doc
}

// Open returns a collection that reports its access path.
func (p *pathRecorder) Open(ns database.Namespace) (mongoquery.Source, error) {
	source, err := p.catalog.Open(ns)
	return recordedSource{source, p}, err
}

type recordedSource struct {
	mongoquery.Source
	recorder *pathRecorder
}

// Estimate says how a request would be served, and records that for the first.
func (s recordedSource) Estimate(r *mongoquery.Request) (_ mongoquery.Access, err error) {
	if p := s.recorder; p.path == nil {
		p.filter, p.path = r.Filter.Doc(), value.NewDoc(value.F("stage", value.String("EOF")))
		if collection, exists := s.Source.(*database.Collection); exists {
			if p.path, err = collection.Explain(r); err != nil {
				return mongoquery.Access{}, err
			}
		}
	}
	return s.Source.Estimate(r)
}

// queryPlanner has the shape that tools expect of mongod's.
func (p *pathRecorder) queryPlanner(source value.Doc) value.Doc {
	namespace := source.Get("db").Str() + "." + cmp.Or(source.Get("collection").Str(), noCollection)
	var b value.Builder
	b.Add("namespace", value.String(namespace))
	if p.path != nil {
		b.Add("parsedQuery", p.filter.Value())
		b.Add("winningPlan", p.path.Value())
	}
	b.Add("rejectedPlans", value.NewArray().Value())
	return b.Doc()
}
