package command

import (
	"math"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/mingroup"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var countCommand = command{
	help: "counts the documents that match a filter",
	fields: argument.Spec{
		argument.Optional("query", argument.Doc),
		argument.Optional("limit", countLimit).Strict(),
		argument.Optional("skip", argument.Count),
		hintOption, collationOption,
		argument.Optional("fields", argument.Any), // old shells send it, and it means nothing
	},
	traits: stable, levels: argument.AnyLevel &^ argument.Snapshot,
	run: (*call).count, query: (*call).countQuery,
}

// countLimit accepts a whole number. Its sign does not matter.
func countLimit(at argument.Path, v value.Value) error {
	switch n, whole := v.Whole(); {
	case !v.IsNumber() || n == math.MinInt64:
		return errcode.New(errcode.BadValue, "%s is not a valid number", at)
	case !whole:
		return errcode.New(errcode.FailedToParse, "%s must be a whole number that fits in 64 bits", at)
	}
	return nil
}

func (c *call) count() error {
	doc, err := c.firstResult((*call).countQuery)
	if err != nil {
		return err
	}
	n := argument.Int(doc.Get("n"))
	if ns, _ := c.namespace(); n < int64(c.user.Access(ns.DB, ns.Collection).MinGroup) {
		n = 0 // a group that is too small looks like no group, as it does in a pipeline
	}
	c.reply.Add("n", value.Int(n))
	return nil
}

func (c *call) countQuery(k *catalog) (*mongoquery.Pipeline, error) {
	ns, err := c.plainNamespace()
	if err != nil {
		return nil, err
	}
	options, err := c.queryOptions(k, ns, c.body)
	if err != nil {
		return nil, err
	}
	filter, skip, limit := c.arg("query").Doc(), argument.Int(c.arg("skip")), argument.Int(c.arg("limit"))
	if size := c.user.Access(ns.DB, ns.Collection).MinGroup; size > 0 {
		if err := mingroup.CheckFilter(filter, size); err != nil {
			return nil, err
		}
		k.grouped = ns
	}
	return mongoquery.ParseCount(filter, skip, max(limit, -limit), options)
}
