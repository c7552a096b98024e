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
	first := cursor.FirstBatch{
		Namespace: ns.String(), Size: c.Arg("batchSize"), DefaultSize: cursor.FirstBatchSize, NoTimeout: c.Arg("noCursorTimeout").Truthy(),
	}
	if r.scanned, err = r.Lookup(ns); err != nil {
		r.Close()
		return err
	}
	if r.scanned != nil && c.Arg("tailable").Truthy() {
		r.Close()
		t, err := openTail(c, r.scanned)
		if err != nil {
			return err
		}
		return h.Cursors.Open(c, t, first)
	}
	r.Limit = mongoquery.IntArgument(c.Arg("limit"))
	first.Single = c.Arg("singleBatch").Truthy() || r.scanned == nil
	if c.ReadConcern.Level == mongoquery.ReadSnapshot { // it asks for one state, which a later drop does not change
		r.scanned = nil
	}
	return h.Cursors.Open(c, r, first)
}

// FindQuery is the [Query] of find.
func FindQuery(c *call.Call, k *Catalog) (*mongoquery.Pipeline, error) {
	ns, err := c.PlainNamespace()
	if err != nil {
		return nil, err
	}
	var q mongoquery.FindQuery
	var awaitData, singleBatch, sorted bool
	for name, v := range c.Body.All() {
		switch name {
		case "sort":
			sorted = !v.Doc().IsEmpty() && (v.Doc().Len() > 1 || mongoquery.IntArgument(v.Doc().Get("$natural")) != 1)
		case "min":
			q.Min = nonEmpty(v.Doc())
		case "max":
			q.Max = nonEmpty(v.Doc())
		case "returnKey":
			q.ReturnKey = v.Bool()
		case "showRecordId":
			q.ShowRecordID = v.Bool()
		case "tailable":
			q.Tailable = v.Bool()
		case "awaitData":
			awaitData = v.Bool()
		case "singleBatch":
			singleBatch = v.Bool()
		}
	}
	switch {
	case awaitData && !q.Tailable:
		return nil, errcode.New(errcode.FailedToParse, "cannot set 'awaitData' without also setting 'tailable'")
	case q.Tailable && (singleBatch || sorted):
		return nil, errcode.New(errcode.BadValue, "cannot use 'tailable' with 'singleBatch' or a sort other than {$natural: 1}")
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
