package command

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/mingroup"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// noCollection stands in the namespace of a cursor from {aggregate: 1}.
const noCollection = "$cmd.aggregate"

var aggregateCommand = command{
	help: "runs a pipeline, or opens a change stream",
	fields: argument.Spec{
		argument.Required("pipeline", stageList).Strict(),
		cursorOption.Strict(),
		argument.Optional("allowDiskUse", argument.Bool).Strict(),
		argument.Optional("explain", argument.Bool).Strict(),
		hintOption, collationOption, letOption, uuidOption, bypassOption,
	},
	traits: reads | writes, levels: argument.AnyLevel,
	run: (*call).aggregate, query: (*call).aggregateQuery,
}

func stageList(at argument.Path, v value.Value) error {
	if v.Type() != value.TypeArray {
		return argument.WrongType(at, v, "an array of stages")
	}
	for _, stage := range v.Array().All() {
		if err := argument.Doc(at, stage); err != nil {
			return err
		}
	}
	return nil
}

func (c *call) aggregate() error {
	ns, err := c.aggregateNamespace()
	if err != nil {
		return err
	}
	first := firstBatch{
		namespace: ns.DB + "." + cmp.Or(ns.Collection, noCollection),
		size:      c.body.At("cursor.batchSize"), otherwise: cursor.FirstBatchSize,
	}
	firstStage, _ := c.body.At("pipeline.0").Doc().First()
	var r results
	switch {
	case c.arg("explain").Truthy():
		return c.explainAggregate()
	case !c.body.Has("cursor") && !c.body.Has("explain"):
		return errcode.New(errcode.FailedToParse, "the 'cursor' option is required, except with 'explain'")
	case firstStage == "$changeStream":
		r, err = c.openChangeStream(ns)
	case c.request.Plan.Writes():
		r, err = c.openResults(c.runOutput)
	default:
		r, err = c.openResults(func(k *catalog) (mongoquery.Stream, error) { return c.openQuery(k, (*call).aggregateQuery) })
	}
	if err != nil {
		return err
	}
	return c.replyWithCursor(r, first)
}

func (c *call) explainAggregate() error {
	switch {
	case c.WriteConcern.Given:
		return errcode.New(errcode.FailedToParse, "an explained aggregate does not support writeConcern")
	case c.ReadConcern.Level != argument.Local:
		return errcode.New(errcode.InvalidOptions, "an explained aggregate supports only the readConcern level local")
	}
	return c.explainQuery((*call).aggregateQuery, false)
}

// aggregateNamespace has no collection for {aggregate: 1}.
func (c *call) aggregateNamespace() (database.Namespace, error) {
	switch _, target := c.body.First(); {
	case target.Type() == value.TypeString:
		return c.namespace()
	case !target.IsNumber():
		return database.Namespace{}, argument.WrongType(argument.Path{Name: "aggregate"}, target, "a collection's name or 1")
	case target.Float() != 1:
		return database.Namespace{}, errcode.New(errcode.FailedToParse, "the 'aggregate' field must be a collection's name or 1")
	}
	return database.Namespace{DB: c.DB}, nil
}

func (c *call) aggregateQuery(k *catalog) (*mongoquery.Pipeline, error) {
	ns, err := c.aggregateNamespace()
	if err != nil {
		return nil, err
	}
	options, err := c.queryOptions(k, ns, c.body)
	if err != nil {
		return nil, err
	}
	stages := c.arg("pipeline").Array()
	pipeline, err := mongoquery.ParseAggregate(stages, options)
	size := c.user.Access(ns.DB, ns.Collection).MinGroup
	if err != nil || size == 0 || ns.Collection == "" {
		return pipeline, err
	}
	if stages, err = mingroup.Rewrite(stages, size); err != nil {
		return nil, err
	}
	k.grouped = ns
	return mongoquery.ParseAggregate(stages, options)
}
