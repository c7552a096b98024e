package table

import (
	"slices"
	"sync/atomic"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/value"
)

// Work counts what one request reads, for explain, the profiler and $indexStats.
//
// A key or a document counts when the query takes it, and only if the user can see it. So reading
// ahead, trials of plans and hidden rows change no count. The counts of scans also depend on where
// leaves end, in which every user's writes have a part, unless the request is Exact.
type Work struct {
	// Table is that of the first collection that the request opened, or zero.
	Table store.TableID
	Counts
	// Indexes are those that served the request, in the order of their first use.
	Indexes []IndexUse

	// Exact asks a query to keep to the general operators, and a scan to skip no leaf. Then the counts
	// depend only on the documents that the user sees.
	Exact bool
	// CountsBatches asks for Batched: the documents in the leaves that the batch engine opens.
	CountsBatches bool
	Batched       atomic.Int64
	// Partial says that some documents were read without being counted, here or by workers.
	Partial atomic.Bool
}

// Counts are the part of Work that goes back when a write runs again, so that they tell nothing of the
// writer that it met.
type Counts struct {
	// Keys counts the index keys that led to a document, and Fetched the documents read through them.
	Keys, Fetched int64
	// Scans counts the scans of collections, and Scanned the documents that they read one by one.
	Scans, Scanned int64
}

// Documents returns how many documents were examined.
func (w *Work) Documents() int64 { return w.Fetched + w.Scanned + w.Batched.Load() }

// An IndexUse counts the searches that one index served in a request.
type IndexUse struct {
	Table   store.TableID
	Pattern value.Doc
	Count   int64
}

// Use notes that an index serves a search.
func (w *Work) Use(ix Index) {
	if i := slices.IndexFunc(w.Indexes, func(use IndexUse) bool { return use.Table == ix.Table }); i >= 0 {
		w.Indexes[i].Count++
		return
	}
	w.Indexes = append(w.Indexes, IndexUse{ix.Table, ix.Pattern, 1})
}
