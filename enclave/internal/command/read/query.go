// Package read answers the commands that run a query: find, aggregate, count, distinct, runQuery and
// explain. Each builds its operators from the nodes of the admitted plan, and opens them on a [Catalog].
//
// Grants on documents are enforced by package database. Grants on plans, which are operator sets and
// smallest group sizes, are enforced by the Catalog.
package read

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// Handlers answer the commands that may leave a cursor open.
type Handlers struct{ Cursors *cursor.Table }

// A Query builds the operators of a call, for one state of the data.
type Query func(c *call.Call, k *Catalog) (*mongoquery.Pipeline, error)

// memoryWithoutDisk is where mongod refuses a query that sets allowDiskUse to false.
const memoryWithoutDisk = 100 << 20

// QueryOptions reads the options that queries share from the command, or from one of its statements.
func QueryOptions(c *call.Call, k *Catalog, ns database.Namespace, from value.Doc) (mongoquery.QueryOptions, error) {
	o := mongoquery.QueryOptions{
		Namespace: ns, Hint: from.Get("hint"), Memory: c.QueryMemory,
		NoDiskUse: from.Get("allowDiskUse") == value.Bool(false), NoBatches: c.Work.Exact,
	}
	if k.workerPool.Workers != nil {
		o.Crew = &k.workerPool
	}
	if o.NoDiskUse {
		o.Memory = min(o.Memory, memoryWithoutDisk)
	}
	var info *database.Info
	var err error
	if ns.Collection != "" {
		if info, err = k.Lookup(ns); err != nil {
			return o, err
		}
		if err := call.CheckUUID(k.DB, ns, from.Get("collectionUUID")); err != nil {
			return o, err
		}
	}
	if o.Collation, err = ChooseCollation(from.Get("collation").Doc(), info); err != nil {
		return o, err
	}
	k.context.Collator = o.Collation.Collator()
	o.Scope, err = mongoquery.NewScope(&k.context, c.Arg("let").Doc())
	return o, err
}

// ChooseCollation returns the given collation, or else the default of a collection that may be nil.
func ChooseCollation(given value.Doc, of *database.Info) (*mongoquery.Collation, error) {
	if given.IsEmpty() && of != nil {
		given = of.Collation
	}
	if given.IsEmpty() {
		return nil, nil
	}
	return mongoquery.ParseCollation(given)
}

// firstResult runs a query that yields at most one document.
func firstResult(c *call.Call, query Query) (doc value.Doc, err error) {
	err = With(c, func(k *Catalog) error {
		stream, err := openQuery(c, k, query)
		if err != nil {
			return err
		}
		defer stream.Close()
		doc, err = stream.Next()
		return err
	})
	c.Reply.Add("atClusterTime", c.SnapshotTime())
	return doc, err
}

func openQuery(c *call.Call, k *Catalog, query Query) (mongoquery.Stream, error) {
	pipeline, err := query(c, k)
	if err != nil {
		return nil, err
	}
	return pipeline.Open(k)
}
