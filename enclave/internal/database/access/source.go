package access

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

// Count returns the number of documents that the user sees. It guesses if only reading them could
// tell, and also if the counters cannot be read: the caller meets that error when it reads on.
func (c *Reader) Count() (rows int64, exact bool) {
	if c.guard.HidesRows() {
		return guessedRows, false
	}
	totals, err := c.table.Counters()
	if err != nil {
		return guessedRows, false
	}
	expired, err := c.table.ExpiredRecords()
	return totals.Documents - int64(len(expired)), err == nil
}

// Estimate says how [Reader.Find] would serve a request.
func (c *Reader) Estimate(r *mongoquery.Request) (mongoquery.Access, error) {
	l, err := planner{c, r}.choose()
	if err != nil {
		return mongoquery.Access{}, err
	}
	access := mongoquery.Access{Sorted: l.path.Sorted, KeysOnly: l.skipsAll || l.distinct != nil, Plan: l}
	if ix := l.path.Index(); ix != nil {
		access.Index, access.Keys = ix.Name, ix.Pattern
	}
	switch {
	case l.path.IsSingle():
		access.Rows = 1
	case l.rows >= 0:
		access.Rows = l.rows
	case c.guard.HidesRows() && l.path.IsLookup():
		access.Rows = guessedLookup
	default:
		access.Rows, _ = c.Count()
	}
	return access, nil
}

// Explain describes how [Reader.Find] would serve a request, as MongoDB's winningPlan does.
func (c *Reader) Explain(r *mongoquery.Request) (value.Doc, error) {
	if c.isByID(r) {
		return value.NewDoc(value.F("stage", value.String("IDHACK"))), nil
	}
	l, err := planner{c, r}.choose()
	if err != nil {
		return nil, err
	}
	if l.covering == nil && !l.skipsAll {
		return l.path.Explain(), nil
	}
	return l.path.Scans[0].Explain(), nil
}

// Absent returns the source of a collection that does not exist.
func Absent() mongoquery.Source { return absent{} }

type absent struct{}

func (absent) Find(r *mongoquery.Request) (mongoquery.Stream, bool, error) {
	return &stream{}, false, mongoquery.CheckAbsent(r.Filter)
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
