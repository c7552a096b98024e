package table

import (
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
)

// writeCopies is how often a write's bytes are in memory on their way to the backend: as edits, as
// leaves or log, and sealed.
const writeCopies = 3

// Reserve makes sure of memory for all that the transaction has written, and for so many more bytes.
// It may wait or fail, so it comes before a document's first edit.
func (e *Env) Reserve(bytes int) error {
	const small = 8 << 10
	if bytes += e.Tx.Written(); bytes <= small || e.Memory == nil {
		return nil
	}
	return e.Memory.Need(writeCopies * bytes)
}

// HoldRecords charges for a list or a set of so many records, until the query ends.
func (e *Env) HoldRecords(n int) error {
	const recordBytes = 64
	return e.hold(&e.lists, n*recordBytes)
}

// HoldDefinition charges for one more collection or view that stays open, and for a listing's copies of it.
func (e *Env) HoldDefinition(entry *catalog.Entry) error {
	const openBytes, copies = 1 << 10, 3
	e.definitionBytes += openBytes + copies*len(entry.Options)
	for _, indexes := range [...][]catalog.Index{entry.Indexes, entry.SearchIndexes} {
		for _, ix := range indexes {
			e.definitionBytes += openBytes + copies*len(ix.Spec)
		}
	}
	return e.hold(&e.definitions, e.definitionBytes)
}

// hold raises a gauge to a size.
func (e *Env) hold(gauge *mongoquery.Gauge, bytes int) error {
	const small = 32 << 10
	switch gauge.Meter = e.Memory; {
	case bytes < small || e.Memory == nil:
		return nil
	case e.Tx != nil: // A write has an Env for each slice, and nothing to keep past it.
		return e.Memory.Need(bytes)
	case gauge.Try(bytes):
		return nil
	}
	return gauge.Set(bytes)
}
