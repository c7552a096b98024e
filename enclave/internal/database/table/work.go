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
// leaves end, in which every user's writes have a part: see Exact and Batched.
type Work struct {
	// Keys counts the index keys that led to a document, and Fetched the documents read through them.
	Keys, Fetched int64
	// Scans counts the scans of collections, and Scanned the documents that they read one by one.
	Scans, Scanned int64
	// Indexes are those that served the request, in the order of their first use.
	Indexes []IndexUse

	// Exact makes a scan read the leaves that their summaries rule out, so that Scanned depends only
	// on the documents that the user sees.
	Exact bool
	// CountsBatches turns on the counts below, for the scans that read whole leaves on many cores.
	CountsBatches bool
	// Batched counts the documents in the leaves that were opened here, and Sent says that workers
	// were given others.
	Batched atomic.Int64
	Sent    atomic.Bool
	// BatchScans holds, for each such scan, a count of all the documents that the user sees in its collection.
	BatchScans []func() (int64, error)
}

// An IndexUse counts the searches that one index served.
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
