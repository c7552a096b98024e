package read

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Find answers find.
func (h Handlers) Find(c *call.Call) error {
	r, err := openResults(c, func(k *Catalog) (mongoquery.Stream, error) { return openQuery(c, k, FindQuery) })
	if err != nil {
		return err
	}
	ns := c.Namespace()
	if r.scanned, err = r.Lookup(ns); err == nil && r.scanned != nil && c.Arg("tailable").Truthy() {
		err = errcode.New(errcode.BadValue, "tailable cursor requested on non capped collection; use a change stream")
		if r.scanned.ViewOn != "" {
			err = errcode.New(errcode.InvalidPipelineOperator, "tailable cursors are not supported on a view")
		}
	}
	if err != nil {
		r.Close()
		return err
	}
	r.Limit = mongoquery.IntArgument(c.Arg("limit"))
	return h.Cursors.Open(c, r, cursor.FirstBatch{
		Namespace: ns.String(), Size: c.Arg("batchSize"), DefaultSize: cursor.FirstBatchSize,
		Single: c.Arg("singleBatch").Truthy() || r.scanned == nil, NoTimeout: c.Arg("noCursorTimeout").Truthy(),
	})
}

// FindQuery is the [Query] of find.
func FindQuery(c *call.Call, k *Catalog) (*mongoquery.Pipeline, error) {
	ns, err := c.PlainNamespace()
	if err != nil {
		return nil, err
	}
	var q mongoquery.FindQuery
	var tailable, awaitData, singleBatch, sorted bool
	for name, v := range c.Body.All() {
		switch name {
		case "sort":
			sorted = !v.Doc().IsEmpty() && !v.Doc().Has("$natural")
		case "min":
			q.Min = nonEmpty(v.Doc())
		case "max":
			q.Max = nonEmpty(v.Doc())
		case "returnKey":
			q.ReturnKey = v.Bool()
		case "showRecordId":
			q.ShowRecordID = v.Bool()
		case "tailable":
			tailable = v.Bool()
		case "awaitData":
			awaitData = v.Bool()
		case "singleBatch":
			singleBatch = v.Bool()
		}
	}
	switch {
	case awaitData && !tailable:
		return nil, errcode.New(errcode.FailedToParse, "cannot set 'awaitData' without also setting 'tailable'")
	case tailable && (singleBatch || sorted):
		return nil, errcode.New(errcode.BadValue, "cannot use 'tailable' with 'singleBatch' or a sort")
	}
	options, err := QueryOptions(c, k, ns, c.Body)
	if err != nil {
		return nil, err
	}
	return mongoquery.BuildFind(c.Plan, q, options)
}

func nonEmpty(doc value.Doc) value.Doc {
	if doc.IsEmpty() {
		return nil
	}
	return doc
}
