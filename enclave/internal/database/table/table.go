// Package table stores one collection: its documents, the rows of its indexes and its counters. It
// applies no grant, so only the packages of database may use it.
//
// The documents are a Columns table by record number, and each index is a table too:
//
//	index on _id  key → record number (8, big-endian)
//	other index   key | record number (8, big-endian) → the types of the key's values, or nothing
//	search index  record number (8, big-endian) → key, which is a document; split into columns
package table

import (
	"encoding/binary"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// PollEvery is how many rows a loop reads between two calls of [Env.Interrupted].
const PollEvery = 256

const recordSize = 8

// An Env is what the tables of one request share.
type Env struct {
	View *store.View
	// Tx is nil if the request only reads.
	Tx *store.Tx
	// Expiry is the time in milliseconds by which documents expire.
	Expiry int64
	// Interrupt may be nil.
	Interrupt func() error
	// Memory may be nil.
	Memory mongoquery.Meter
	// lists is the longest list of records that a query's paths through indexes have made.
	lists mongoquery.Gauge
	// definitions follows definitionBytes, the size of what is open.
	definitions     mongoquery.Gauge
	definitionBytes int
	// Work counts what the request reads.
	Work *Work
	// Progress, if not nil, is told of the documents that [Env.EachDocument] has visited.
	Progress func(documents int)
}

// Interrupted returns an error once the request is to stop.
func (e *Env) Interrupted() error {
	if e.Interrupt == nil {
		return nil
	}
	return e.Interrupt()
}

// EachDocument visits every document of some leaves.
func (e *Env) EachDocument(leaves column.Leaves, visit func(id uint64, doc value.Doc) error) error {
	for {
		if err := e.Interrupted(); err != nil {
			return err
		}
		leaf, err := leaves.Next()
		if leaf == nil {
			return err
		}
		batch, err := leaf.Open()
		if err != nil {
			return err
		}
		for row := range batch.Len() {
			doc, err := batch.Doc(row)
			if err == nil {
				err = visit(batch.ID(row), doc)
			}
			if err != nil {
				return err
			}
		}
		if e.Progress != nil {
			e.Progress(batch.Len())
		}
	}
}

// A Table is the stored documents of a collection.
type Table struct {
	*Env
	Entry *catalog.Entry

	counters *catalog.Counters // nil until needed
	// unflushed is what has been added to them and is not stored yet.
	unflushed catalog.Counters
}

// Counters returns the running totals, which count expired documents too.
func (t *Table) Counters() (catalog.Counters, error) {
	if t.counters == nil {
		counters, err := catalog.GetCounters(t.View, t.Entry.Table)
		if err != nil {
			return counters, err
		}
		t.counters = &counters
	}
	return *t.counters, nil
}

// Flush stores the counters if they have changed.
func (t *Table) Flush() error {
	added := t.unflushed
	if t.unflushed = (catalog.Counters{}); added == t.unflushed {
		return nil
	}
	return catalog.AddToCounters(t.Tx, t.Entry.Table, added)
}

// Save stores the entry after a change to it.
func (t *Table) Save() error { return catalog.Put(t.Tx, t.Entry) }

func recordKey(id uint64) []byte { return binary.BigEndian.AppendUint64(nil, id) }

// Get returns a document, or nil if there is no such record.
func (t *Table) Get(id uint64) (value.Doc, error) {
	doc, ok, err := t.View.Get(t.Entry.Table, recordKey(id))
	if !ok {
		return nil, err
	}
	return doc, err
}

// Fields is [Table.Indexed] for a reader of the top-level fields that keep accepts, or of all if it is nil. It
// returns nil for a document that the transaction has removed.
func (t *Table) Fields(id uint64, keep func(name string) bool) (value.Doc, error) {
	doc, ok, err := t.View.GetFields(t.Entry.Table, recordKey(id), keep)
	if !ok && err == nil && t.Tx == nil {
		err = t.damaged()
	}
	return doc, err
}

// Unchanged reports whether a record surely is as it was in an earlier state of the table.
func (t *Table) Unchanged(since *Table, id uint64) (bool, error) {
	return t.View.Unchanged(since.View, t.Entry.Table, recordKey(id))
}

// Indexed returns the document that an index refers to, which must exist.
func (t *Table) Indexed(id uint64) (value.Doc, error) {
	doc, err := t.Get(id)
	if doc == nil && err == nil {
		return nil, t.damaged()
	}
	return doc, err
}

func (t *Table) damaged() error {
	return errcode.New(errcode.InternalError, "an index of %v does not agree with its documents; run qshield check", t.Entry.Namespace)
}

// Leaves yields every stored document, in record order.
func (t *Table) Leaves() column.Leaves { return t.View.Leaves(t.Entry.Table) }

// Each visits every stored document, in record order.
func (t *Table) Each(visit func(id uint64, doc value.Doc) error) error {
	return t.EachDocument(t.Leaves(), visit)
}

// Write replaces the document of a record and keeps the counters right. If before is nil it adds a
// record, and if after is nil it removes one. It returns the record's number, and leaves the
// indexes to the caller.
func (t *Table) Write(id uint64, before, after value.Doc) (uint64, error) {
	if _, err := t.Counters(); err != nil {
		return 0, err
	}
	added := catalog.Counters{Bytes: int64(len(after) - len(before))}
	if before == nil {
		id = t.Tx.NextNumber(t.Entry.Table, t.counters.LastRecord)
		added.LastRecord, added.Documents = id, 1
	}
	if after == nil {
		added.Documents--
	}
	*t.counters, t.unflushed = t.counters.Plus(added), t.unflushed.Plus(added)
	if after == nil {
		return id, t.Tx.Delete(t.Entry.Table, recordKey(id))
	}
	return id, t.Tx.Put(t.Entry.Table, recordKey(id), after)
}
