// Package column stores a run of documents as a leaf that is split by field, and reads it back as
// a [Batch]: whole documents with exactly their original bytes, or one field of many rows without
// touching the others.
//
// A leaf is a list of sections, which the store encrypts one by one. Section 0 describes the rest:
//
//	section 0  version (1) | rows (uvarint) | mean document size (uvarint) | part: record number minus row | level
//	level      part: shapes | part: leftovers | count (uvarint) | field...
//	field      name length (uvarint) | name | part: values | 0, or 1 and the level of its documents, or 2 and arrays
//	arrays     elements (uvarint) | part: twice the elements up to each row's end, plus 1 if it has an array | level
//	part       2*length (uvarint) and a short packed series, or 2*section+1 (uvarint) for a long one,
//	           whose blocks are the sections that follow its own
//
// A field gets its own series if enough rows have it. Rare fields, and repeats of a name within one
// document, stay encoded in that row's leftovers, which is a document. A field that holds mostly
// documents and never an array is split again; its own series then holds the other values only. So is
// one that holds mostly short arrays of documents: each element is then a row of the inner level.
// Version 1 is the same without arrays.
//
// A row's shape lists its fields in order: byte n+1 stands for field n, and byte 0 with a uvarint
// for so many bytes of leftovers. The remaining leftovers come last. A row with no document at a
// level has a missing shape.
package column

// Sections gives the sections of one leaf.
type Sections interface {
	// Len counts the sections.
	Len() int
	// Section returns authenticated bytes that never change afterwards.
	Section(i int) ([]byte, error)
}

// A Leaf is a run of documents that has not been read yet. Different leaves may be opened, and
// their batches read, at the same time.
type Leaf interface {
	// Summary returns what [Encode] gave, or nil if the leaf may have gained or changed a row since.
	Summary() []byte
	// Open returns the rows.
	Open() (*Batch, error)
}

// Leaves yields the leaves of a collection in record order.
type Leaves interface {
	// Next returns nil at the end.
	Next() (Leaf, error)
}

// WillSkip tells leaves that the caller wants no row of a leaf whose summary skips accepts. They may then
// leave such rows out, and need not fetch them ahead. The call precedes the first of Next.
func WillSkip(leaves Leaves, skips func(summary []byte) bool) {
	if told, ok := leaves.(interface{ WillSkip(func([]byte) bool) }); ok {
		told.WillSkip(skips)
	}
}

const (
	formatVersion = 2
	maxRows       = 1 << 20 // in one leaf, whoever cut it
	maxNesting    = 4       // levels below the top
	leftoverMark  = 0       // in a shape
)

// The ways in which a field is split.
const (
	notSplit = iota
	splitDocuments
	splitArrays
)
