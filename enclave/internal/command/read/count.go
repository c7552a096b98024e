package read

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/mingroup"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Count answers count.
func Count(c *call.Call) error {
	doc, err := firstResult(c, CountQuery)
	if err != nil {
		return err
	}
	n := mongoquery.IntArgument(doc.Get("n"))
	if ns := c.Namespace(); n < int64(c.User.Access(ns.DB, ns.Collection).MinGroup) {
		n = 0 // a group that is too small looks like no group, as it does in a pipeline
	}
	c.Reply.Add("n", value.Int(n))
	return nil
}

// CountQuery is the [Query] of count.
func CountQuery(c *call.Call, k *Catalog) (*mongoquery.Pipeline, error) {
	ns, err := c.PlainNamespace()
	if err != nil {
		return nil, err
	}
	options, err := QueryOptions(c, k, ns, c.Body)
	if err != nil {
		return nil, err
	}
	if size := c.User.Access(ns.DB, ns.Collection).MinGroup; size > 0 {
		if err := mingroup.CheckFilter(c.Arg("query").Doc(), size); err != nil {
			return nil, err
		}
		k.grouped = ns
	}
	return mongoquery.BuildCount(c.Plan, options)
}

// Distinct answers distinct.
func Distinct(c *call.Call) error {
	doc, err := firstResult(c, DistinctQuery)
	if len(doc) > cursor.MaxBatchBytes {
		return errcode.New(errcode.DistinctTooLarge, "distinct too big, 16mb cap")
	}
	c.Reply.AddAll(doc)
	return cmp.Or(err, cursor.CheckResult(doc))
}

// DistinctQuery is the [Query] of distinct.
func DistinctQuery(c *call.Call, k *Catalog) (*mongoquery.Pipeline, error) {
	ns, err := c.PlainNamespace()
	if err != nil {
		return nil, err
	}
	options, err := QueryOptions(c, k, ns, c.Body)
	if err != nil {
		return nil, err
	}
	return mongoquery.BuildDistinct(c.Plan, options)
}
