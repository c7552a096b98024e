package read

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/mingroup"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
)

// noCollection stands in the namespace of a cursor from {aggregate: 1}.
const noCollection = "$cmd.aggregate"

// Aggregate answers aggregate.
func (h Handlers) Aggregate(c *call.Call) error {
	ns := c.Namespace()
	first := cursor.FirstBatch{
		Namespace: ns.DB + "." + cmp.Or(ns.Collection, noCollection),
		Size:      c.Body.At("cursor.batchSize"), DefaultSize: cursor.FirstBatchSize,
	}
	firstStage := c.Plan.Nodes[0].Params.Get("stage").Str()
	var r cursor.Results
	var err error
	switch {
	case c.Arg("explain").Truthy():
		return explainAggregate(c)
	case !c.Body.Has("cursor") && !c.Body.Has("explain"):
		return errcode.New(errcode.FailedToParse, "the 'cursor' option is required, except with 'explain'")
	case firstStage == "$changeStream":
		r, err = openChangeStream(c, ns)
	case c.Plan.Writes():
		r, err = openResults(c, func(k *Catalog) (mongoquery.Stream, error) { return runOutput(c, k) })
	default:
		r, err = openResults(c, func(k *Catalog) (mongoquery.Stream, error) { return openQuery(c, k, AggregateQuery) })
	}
	if err != nil {
		return err
	}
	return h.Cursors.Open(c, r, first)
}

func explainAggregate(c *call.Call) error {
	switch {
	case c.WriteConcern.Given:
		return errcode.New(errcode.FailedToParse, "an explained aggregate does not support writeConcern")
	case c.ReadConcern.Level != mongoquery.ReadLocal:
		return errcode.New(errcode.InvalidOptions, "an explained aggregate supports only the readConcern level local")
	}
	return explainQuery(c, AggregateQuery, false)
}

// AggregateQuery is the [Query] of aggregate.
func AggregateQuery(c *call.Call, k *Catalog) (*mongoquery.Pipeline, error) {
	ns := c.Namespace()
	options, err := QueryOptions(c, k, ns, c.Body)
	if err != nil {
		return nil, err
	}
	pipeline, err := mongoquery.BuildAggregate(c.Plan, options)
	size := c.User.Access(ns.DB, ns.Collection).MinGroup
	if err != nil || size == 0 || ns.Collection == "" {
		return pipeline, err
	}
	// The grant adds stages of its own to the admitted ones. A proof does not show those.
	stages, err := mingroup.Rewrite(mongoquery.Stages(c.Plan), size)
	if err != nil {
		return nil, err
	}
	k.grouped = ns
	return mongoquery.ParseAggregate(stages, options)
}
