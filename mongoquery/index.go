package mongoquery

import (
	"example.com/qshield/mongoquery/internal/index"
	"example.com/qshield/mongoquery/value"
)

type (
	// An Index is an index's specification, ready for use.
	Index = index.Index
	// IndexFields is a set of the fields of a key pattern.
	IndexFields = index.FieldSet
	// IndexKeys are the keys of one document in one index.
	IndexKeys = index.Keys
	// An IndexModification is the index option of collMod.
	IndexModification = index.Modification
	// An IndexQuery is what a reader wants of a collection.
	IndexQuery = index.Query
	// An AccessPath is one way to reach every document that may match a query.
	AccessPath = index.Path
	// An IndexScan reads ranges of one index.
	IndexScan = index.Scan
	// An IndexSearch finds documents in a way of an index method's own.
	IndexSearch = index.Search
	// An IndexReader is the collection that an IndexSearch reads.
	IndexReader = index.Reader
	// Hits yields the records that an IndexSearch finds.
	Hits = index.Hits
	// A KeyRange is a run of index keys.
	KeyRange = index.Range
)

// AllIndexFields is the set of every field.
const AllIndexFields = index.AllFields

// InternalIndexName is the name of an index that a collection keeps for its own ends.
const InternalIndexName = index.InternalName

// CheckIndexName refuses a name that no index may have.
func CheckIndexName(name string) error { return index.CheckName(name) }

// NewIndex checks a specification from createIndexes.
func NewIndex(spec, defaultCollation value.Doc) (*Index, error) {
	return index.Normalize(spec, defaultCollation)
}

// NewIDIndex returns the index on _id of a new collection. The specification may be nil.
func NewIDIndex(spec, defaultCollation value.Doc) (*Index, error) {
	return index.NormalizeID(spec, defaultCollation)
}

// NewSearchIndex checks a definition from createSearchIndexes.
func NewSearchIndex(name, id string, version int64, definition value.Doc) (*Index, error) {
	return index.NewSearchIndex(name, id, version, definition)
}

// LoadIndex reads the Spec of an Index.
func LoadIndex(spec value.Doc) (*Index, error) { return index.Load(spec) }

// ParseIndexModification reads the index option of collMod.
func ParseIndexModification(doc value.Doc) (*IndexModification, error) {
	return index.ParseModification(doc)
}

// PlanAccess returns the paths that serve a query, the most promising first.
func PlanAccess(indexes []*Index, q *IndexQuery) ([]*AccessPath, error) {
	return index.Plan(indexes, q)
}

// CheckAbsent fails for a filter that MongoDB refuses on a collection that does not exist.
func CheckAbsent(filter *Filter) error { return index.CheckAbsent(filter) }

// KeysPrefixed returns the range of the keys that start with prefix.
func KeysPrefixed(prefix []byte) KeyRange { return index.Prefixed(prefix) }
