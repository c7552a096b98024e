package command

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
)

var distinctCommand = command{
	help: "lists the different values of a field",
	fields: argument.Spec{
		argument.Required("key", argument.String),
		argument.Optional("query", argument.Doc),
		hintOption, collationOption,
	},
	traits: transactional, levels: argument.AnyLevel,
	run: (*call).distinct, query: (*call).distinctQuery,
}

func (c *call) distinct() error {
	doc, err := c.firstResult((*call).distinctQuery)
	if len(doc) > cursor.MaxBatchBytes {
		return errcode.New(errcode.DistinctTooLarge, "distinct too big, 16mb cap")
	}
	c.reply.AddAll(doc)
	return cmp.Or(err, cursor.CheckResult(doc))
}

func (c *call) distinctQuery(k *catalog) (*mongoquery.Pipeline, error) {
	ns, err := c.plainNamespace()
	if err != nil {
		return nil, err
	}
	options, err := c.queryOptions(k, ns, c.body)
	if err != nil {
		return nil, err
	}
	return mongoquery.ParseDistinct(c.arg("key").Str(), c.arg("query").Doc(), options)
}
