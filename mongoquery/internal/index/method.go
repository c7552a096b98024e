package index

import (
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// A method is what one kind of index does in its own way. The store, transactions, check and key
// rotation see only keys, so they serve every method alike.
type method interface {
	// keys adds the keys of a document that passes the partial filter, in any order, with [Keys.add].
	// It sets into.Multikey if one scan could meet the document twice.
	keys(doc value.Doc, into *Keys) error
	// keyValue spells out one of a document's keys, as returnKey and duplicate key errors show it.
	keyValue(doc value.Doc, key []byte) (value.Doc, error)
	// reads reports whether what lies at a dotted path, or inside it, can change a document's keys.
	reads(path string) bool
	// scans returns the scans that are each sure to meet every document that matches the filter.
	// sameOrder says that the filter compares strings as the index does.
	scans(filter *match.Filter, sameOrder bool) []*Scan
	// hinted returns the path for a query whose hint names the index.
	hinted(q *Query) (*Path, error)
}

// A kind makes the indexes of one method.
type kind struct {
	// normalize checks a new index's specification, whose common options are checked already, and
	// returns it as listIndexes will show it.
	normalize func(spec value.Doc) (value.Doc, error)
	// load returns the method of an index whose other fields are set.
	load func(ix *Index) (method, error)
}

// kinds has each kind of index under the string that selects it in a key pattern. A pattern with
// none of them is an [ordered] index.
var kinds = map[string]kind{
	"text":     {normalizeText, loadText},
	vectorKind: {normalizeVector, loadVector},

	"2d":       {normalize2d, load2d},
	"2dsphere": {normalize2dsphere, load2dsphere},
}

// planners has, for the operator of each [match.IndexSearch], the function that chooses an index
// for it. That gets the search's node in q.Filter and the indexes that are not hidden, and returns
// a path or an error.
var planners = map[string]func(indexes []*Index, node *match.Filter, q *Query) (*Path, error){
	"$near":         planNear,
	"$text":         planText,
	"$vectorSearch": planVector,
}

// kindOf returns the kind that a key pattern selects.
func kindOf(pattern value.Doc) kind {
	for _, v := range pattern.All() {
		if k, ok := kinds[v.Str()]; ok && v.Type() == value.TypeString {
			return k
		}
	}
	return kind{normalizeOrdered, loadOrdered}
}
