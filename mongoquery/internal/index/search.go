package index

import (
	"cmp"
	"slices"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meter"
	"example.com/qshield/mongoquery/value"
)

// A Search finds documents in a way of an index method's own, and in an order of its own, such as
// by score or by distance.
type Search interface {
	// Index returns the index that the search reads, or a stand-in for one that the user may not know of.
	Index() *Index
	// Open starts the search. A cursor may pause between two hits, and the Reader stays valid.
	Open(Reader) (Hits, error)
	// Explain describes the search as MongoDB's stages.
	Explain() value.Doc
}

// IsStandIn reports whether the index only has a name and a pattern, for explain.
func (ix *Index) IsStandIn() bool { return ix.method == nil }

// Hits returns the next hit of a search, or at the end one whose ID is zero. No record comes twice.
type Hits func() (Hit, error)

// A Hit is a record that a search found. The caller drops it if the user may not see it, or if it
// fails the path's filter.
type Hit struct {
	ID uint64
	// Doc is what [Reader.Document] returned, or nil if the search did not need the document.
	Doc value.Doc
	// Meta has a field for each key of Query.Meta that the search provides. It is nil if there are none.
	Meta value.Doc
}

// A Reader is the collection that a search reads.
type Reader interface {
	// Keys visits the keys in a range of an index, each with its record number, until visit returns
	// false. Some may belong to rows that are hidden from the user, so nothing that the user sees,
	// such as a score or the order of ties, may depend on the keys of other records.
	Keys(ix *Index, keys Range, visit func(key []byte, id uint64) (bool, error)) error
	// Expect says which records Document is about to be asked for, so that their pages travel together.
	Expect(ids []uint64) error
	// Document returns what the user sees of a record, or nil.
	Document(id uint64) (value.Doc, error)
	// Leaves yields the keys of a search index, by record number. What Keys says of hidden rows holds here too.
	Leaves(ix *Index) column.Leaves
	// Matching reads the whole collection, and returns a test for the records that the user sees and
	// that pass a filter without expressions.
	Matching(filter *match.Filter) (func(id uint64) bool, error)
	// Interrupted returns an error once the query is to stop. Any goroutine may call it, and Keys does.
	Interrupted() error
}

// postingBytes is what a posting may take in a list that grows, with its entry in a map.
const postingBytes = 64

// A posting is a record with its score.
type posting struct {
	id    uint64
	score float64
}

// need asks for the working memory of a search. That depends on hidden rows too, so a restricted
// user is not charged: a refusal would tell them how many have a word.
func (q *Query) need(bytes int) error {
	if q.Env == nil || q.Env.HideLayout {
		return nil
	}
	return meter.Need(q.Env.Memory, bytes)
}

// expect tells a Reader of the records of some postings.
func expect(r Reader, postings []posting) error {
	ids := make([]uint64, len(postings))
	for i, p := range postings {
		ids[i] = p.id
	}
	return r.Expect(ids)
}

func bestFirst(a, b posting) int {
	if a.score != b.score {
		return cmp.Compare(b.score, a.score)
	}
	return cmp.Compare(a.id, b.id)
}

// CheckAbsent fails for a filter that MongoDB refuses on a collection that does not exist.
func CheckAbsent(filter *match.Filter) error {
	if near := filter.Near(); near != nil && near.Stage {
		return errcode.New(errcode.NamespaceNotFound, "$geoNear requires a geo index to run, but the collection does not exist")
	}
	if filter.HasText() {
		return errNoTextIndex()
	}
	return nil
}

// searchPath plans the search that a node of the query's filter asks for.
func searchPath(indexes []*Index, node *match.Filter, q *Query) (*Path, error) {
	// A hidden text index stays, since MongoDB tells it from one that is missing.
	visible := slices.DeleteFunc(slices.Clone(indexes), func(ix *Index) bool { return ix.Hidden && !ix.isText() })
	p, err := planners[node.Search.Operator()](visible, node, q)
	if err == nil {
		p.Forced = true
	}
	return p, err
}
