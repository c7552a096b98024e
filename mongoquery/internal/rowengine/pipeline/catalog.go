package pipeline

import (
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/order"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/value"
)

// A Stream yields documents. It does no work and holds no goroutine between calls of Next.
type Stream interface {
	// Next returns nil at the end. The bytes of a document never change afterwards.
	Next() (value.Doc, error)
	// Close lets go of what the stream holds.
	Close()
}

// A Catalog is the stored data as one user may see it at one moment.
type Catalog interface {
	// Open returns a collection. One that does not exist is empty.
	Open(stage.Namespace) (Source, error)
	// View returns nil if the name is not a view's.
	View(stage.Namespace) (*View, error)
	// Scratch returns the query's store for what does not fit its memory.
	Scratch() spill.Scratch
	// Supply runs a first stage that reports on the server, such as $collStats, and checks the
	// fields of its spec.
	Supply(ns stage.Namespace, name string, spec value.Doc) (Stream, error)
	// Replace reads docs to their end and makes them a collection's only documents, or changes nothing.
	Replace(ns stage.Namespace, docs Stream) error
	// Target returns the collection that $merge writes to.
	Target(stage.Namespace) (Target, error)
}

// A View is a pipeline on another collection or view of the same database.
type View struct {
	On        string
	Pipeline  value.Array
	Collation value.Doc
}

// A Source is a collection.
type Source interface {
	// Find yields exactly the documents that pass the filter, and says if they follow Request.Sort.
	Find(*Request) (docs Stream, sorted bool, err error)
	// Estimate says how Find would serve a request.
	Estimate(*Request) (Access, error)
	// Leaves yields all documents, in batches.
	Leaves() column.Leaves
	// Count is cheap. It is not exact if only reading the documents could tell.
	Count() (rows int64, exact bool)
}

// The fields that a Source appends to documents if a Request asks for them.
const (
	IndexKeyField = "$indexKey"
	RecordIDField = "$recordId"
)

// A Request asks a Source for documents.
type Request struct {
	Filter    *match.Filter
	Env       *expr.Env
	Collation *collation.Collation
	// Sort, if not nil, is an order that would save the caller a sort: paths with 1, -1 or {$meta: name}.
	Sort value.Doc
	// Limit, if not zero, is all that the caller will read, unless it has to sort.
	Limit int64
	// Order, if not nil, is Sort as the caller would apply it.
	Order *order.Order
	// Skip is how many of the first documents, in the order of Sort, the caller only skips or counts.
	Skip int64
	// Distinct, if not empty, is a path of which the caller needs each value only once.
	Distinct string
	// Upcoming, if not nil, may return a filter for what the caller's next requests will ask for.
	Upcoming func() *match.Filter
	// Plan, if not nil, is the Access.Plan for this very request, and not yet used.
	Plan any
	// Hint is an index's name or keys, {$natural: 1 or -1}, or missing.
	Hint value.Value
	// Min and Max bound the keys of the hinted index.
	Min, Max value.Doc
	// Fields, if not nil, are the only top-level fields that the caller reads.
	Fields []string
	// ReturnKey asks for IndexKeyField, where an index is used, and ShowRecordID for RecordIDField.
	ReturnKey, ShowRecordID bool
	// Meta is the metadata that the caller reads. What a search provides of it is attached to each document.
	Meta meta.Keys
	// kept is the part of Meta that a pipeline passes on to the one around it.
	kept meta.Keys
}

// An Access is a way to serve a Request.
type Access struct {
	// Index is the name of the index used, or empty for a scan.
	Index string
	Keys  value.Doc
	// Rows is about how many documents it reads.
	Rows   int64
	Sorted bool
	// KeysOnly says that it serves a count or a distinct without reading most documents.
	KeysOnly bool
	// Plan, in a Request, spares the Source from planning again.
	Plan any
}

// A Target is a collection that is written one document at a time. It is created when needed.
type Target interface {
	// Unique reports whether a unique index that is not partial has just these fields and this collation.
	Unique(fields []string, c *collation.Collation) bool
	// Insert gives the document an _id if it has none.
	Insert(value.Doc) error
	// Update replaces the first document that passes the filter with what change returns.
	Update(r *Request, change func(value.Doc) (value.Doc, error)) (matched bool, err error)
}

// A BatchTarget is a Target that takes Insert and Update only inside WriteEach.
type BatchTarget interface {
	Target
	// WriteEach calls write for each number below n, in order, until one fails. It may undo some calls
	// and make them again.
	WriteEach(n int, write func(i int) error) error
}
