package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var findCommand = command{
	help: "reads the documents that match a filter",
	fields: argument.Spec{
		argument.Optional("filter", argument.Doc).Strict(),
		argument.Optional("limit", argument.Count),
		argument.Optional("singleBatch", argument.Bool).Strict(),
		argument.Optional("projection", argument.Doc).Strict(),
		argument.Optional("sort", argument.Doc).Strict(),
		argument.Optional("skip", argument.Count),
		argument.Optional("batchSize", argument.Count),
		hintOption,
		collationOption.Strict(),
		letOption,
		uuidOption,
		argument.Optional("min", argument.Doc).Strict(),
		argument.Optional("max", argument.Doc).Strict(),
		argument.Optional("returnKey", argument.Bool).Strict(),
		argument.Optional("showRecordId", argument.Bool).Strict(),
		argument.Optional("allowDiskUse", argument.Bool).Strict(),
		argument.Optional("noCursorTimeout", argument.Bool).Strict(),
		argument.Optional("tailable", argument.Bool).Strict(),
		argument.Optional("awaitData", argument.Bool).Strict(),
		// There are no shards to miss and no oplog to replay, so these change nothing.
		argument.Optional("allowPartialResults", argument.Bool).Strict(),
		argument.Optional("oplogReplay", argument.Bool).Strict(),
	},
	traits: reads, levels: argument.AnyLevel,
	run: (*call).find, query: (*call).findQuery,
}

func (c *call) find() error {
	r, err := c.openResults(func(k *catalog) (mongoquery.Stream, error) { return c.openQuery(k, (*call).findQuery) })
	if err != nil {
		return err
	}
	ns, _ := c.namespace() // the query has checked it
	if r.scanned, err = r.Lookup(ns); err == nil && r.scanned != nil && c.arg("tailable").Truthy() {
		err = errcode.New(errcode.BadValue, "tailable cursor requested on non capped collection; use a change stream")
		if r.scanned.ViewOn != "" {
			err = errcode.New(errcode.InvalidPipelineOperator, "tailable cursors are not supported on a view")
		}
	}
	if err != nil {
		r.Close()
		return err
	}
	r.Limit = argument.Int(c.arg("limit"))
	return c.replyWithCursor(r, firstBatch{
		namespace: ns.String(), size: c.arg("batchSize"), otherwise: cursor.FirstBatchSize,
		single: c.arg("singleBatch").Truthy() || r.scanned == nil, patient: c.arg("noCursorTimeout").Truthy(),
	})
}

func (c *call) findQuery(k *catalog) (*mongoquery.Pipeline, error) {
	ns, err := c.plainNamespace()
	if err != nil {
		return nil, err
	}
	var q mongoquery.FindQuery
	var tailable, awaitData, singleBatch bool
	for name, v := range c.body.All() {
		switch name {
		case "filter":
			q.Filter = v.Doc()
		case "projection":
			q.Projection = v.Doc()
		case "sort":
			q.Sort = v.Doc()
		case "min":
			q.Min = nonEmpty(v.Doc())
		case "max":
			q.Max = nonEmpty(v.Doc())
		case "skip":
			q.Skip = argument.Int(v)
		case "limit":
			q.Limit = argument.Int(v)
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
	case tailable && (singleBatch || !q.Sort.IsEmpty() && !q.Sort.Has("$natural")):
		return nil, errcode.New(errcode.BadValue, "cannot use 'tailable' with 'singleBatch' or a sort")
	}
	options, err := c.queryOptions(k, ns, c.body)
	if err != nil {
		return nil, err
	}
	return mongoquery.ParseFindQuery(q, options)
}

func nonEmpty(doc value.Doc) value.Doc {
	if doc.IsEmpty() {
		return nil
	}
	return doc
}
