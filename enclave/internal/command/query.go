package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// memoryWithoutDisk is where mongod refuses a query that sets allowDiskUse to false.
const memoryWithoutDisk = 100 << 20

// queryOptions reads the options that queries share from the command, or from one of its statements.
func (c *call) queryOptions(k *catalog, ns database.Namespace, from value.Doc) (mongoquery.QueryOptions, error) {
	o := mongoquery.QueryOptions{
		Namespace: ns, Hint: from.Get("hint"), Memory: c.engine.limits.QueryMemory,
		NoDiskUse: from.Get("allowDiskUse") == value.Bool(false),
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
		if err := checkUUID(k.DB, ns, from.Get("collectionUUID")); err != nil {
			return o, err
		}
	}
	if o.Collation, err = chooseCollation(from.Get("collation").Doc(), info); err != nil {
		return o, err
	}
	k.context.Collator = o.Collation.Collator()
	o.Scope, err = mongoquery.NewScope(&k.context, c.arg("let").Doc())
	return o, err
}

// chooseCollation returns the given collation, or else the default of a collection that may be nil.
func chooseCollation(given value.Doc, of *database.Info) (*mongoquery.Collation, error) {
	if given.IsEmpty() && of != nil {
		given = of.Collation
	}
	if given.IsEmpty() {
		return nil, nil
	}
	return mongoquery.ParseCollation(given)
}

// firstResult runs a query that yields at most one document.
func (c *call) firstResult(query func(*call, *catalog) (*mongoquery.Pipeline, error)) (doc value.Doc, err error) {
	err = c.read(func(k *catalog) error {
		stream, err := c.openQuery(k, query)
		if err != nil {
			return err
		}
		defer stream.Close()
		doc, err = stream.Next()
		return err
	})
	c.reply.Add("atClusterTime", c.snapshotTime())
	return doc, err
}

func (c *call) openQuery(k *catalog, query func(*call, *catalog) (*mongoquery.Pipeline, error)) (mongoquery.Stream, error) {
	pipeline, err := query(c, k)
	if err != nil {
		return nil, err
	}
	k.pipeline = pipeline
	return pipeline.Open(k)
}

// A list is a stream of documents that are all known already.
type list []value.Doc

// Next returns nil at the end.
func (l *list) Next() (doc value.Doc, err error) {
	if len(*l) > 0 {
		doc, *l = (*l)[0], (*l)[1:]
	}
	return doc, nil
}

// Close drops what is left.
func (l *list) Close() { *l = nil }

// filter returns the documents of a listing that pass the command's filter.
func (c *call) filter(k *catalog, docs []value.Doc) (passed []value.Doc, err error) {
	scope, err := mongoquery.NewScope(&k.context, nil)
	if err != nil {
		return nil, err
	}
	filter, err := mongoquery.ParseFilter(c.arg("filter").Doc(), scope)
	if err != nil {
		return nil, err
	}
	env := mongoquery.NewEnv(&k.context)
	for _, doc := range docs {
		if ok, err := filter.Matches(doc, env); err != nil {
			return nil, err
		} else if ok {
			passed = append(passed, doc)
		}
	}
	return passed, nil
}

// The options that several commands take.
var (
	hintOption      = argument.Optional("hint", argument.Hint).Strict()
	collationOption = argument.Optional("collation", argument.Doc)
	letOption       = argument.Optional("let", argument.Doc)
	uuidOption      = argument.Optional("collectionUUID", argument.UUID)
	bypassOption    = argument.Optional("bypassDocumentValidation", argument.Flag)
)
