package database

import (
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

// Guesses that stand in for counts under a row filter, where the true ones are hidden.
const (
	guessedRows   = 100_000
	guessedLookup = 10
)

// Open returns a collection for a pipeline to read.
func (db *DB) Open(ns Namespace) (mongoquery.Source, error) {
	c, err := db.openCollection(ns, toRead)
	switch {
	case err != nil:
		return nil, err
	case c == nil:
		return absent{}, nil
	}
	return c, nil
}

// Count returns the number of documents that the user sees, or a guess if only reading them could
// tell. A count that cannot be read is a guess too: reading the documents will give the error.
func (c *Collection) Count() (rows int64, exact bool) {
	if c.guard.HidesRows() {
		return guessedRows, false
	}
	totals, err := c.totals()
	if err != nil {
		return guessedRows, false
	}
	expired, err := c.expiredRecords()
	return totals.Documents - int64(len(expired)), err == nil
}

// Estimate says how [Collection.Find] would serve a request.
func (c *Collection) Estimate(r *mongoquery.Request) (mongoquery.Access, error) {
	l, err := c.choose(r)
	if err != nil {
		return mongoquery.Access{}, err
	}
	access := mongoquery.Access{Sorted: l.path.Sorted}
	if len(l.path.Scans) > 0 {
		ix := l.path.Scans[0].Index
		access.Index, access.Keys = ix.Name, ix.Pattern
	}
	switch {
	case l.path.IsSingle():
		access.Rows = 1
	case l.done:
		access.Rows = int64(len(l.queue))
	case c.guard.HidesRows() && l.path.IsLookup():
		access.Rows = guessedLookup
	default:
		access.Rows, _ = c.Count()
	}
	return access, nil
}

// Explain describes how [Collection.Find] would serve a request, as MongoDB's winningPlan does.
func (c *Collection) Explain(r *mongoquery.Request) (value.Doc, error) {
	l, err := c.choose(r)
	if err != nil {
		return nil, err
	}
	return l.path.Explain(), nil
}

// absent is a collection that does not exist.
type absent struct{}

func (absent) Find(*mongoquery.Request) (mongoquery.Stream, bool, error) {
	return &stream{}, false, nil
}
func (absent) Estimate(*mongoquery.Request) (mongoquery.Access, error) {
	return mongoquery.Access{}, nil
}
func (absent) Explain(*mongoquery.Request) (value.Doc, error) {
	return value.NewDoc(value.F("stage", value.String("EOF"))), nil
}
func (absent) Count() (rows int64, exact bool) { return 0, true }
func (absent) Leaves() column.Leaves           { return absent{} }
func (absent) Next() (column.Leaf, error)      { return nil, nil }
