package tree

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

const (
	// blockBytes is small because a lookup fetches a whole node at each level, and an edit rewrites it.
	blockBytes = 12 << 10
	// thinLeafBytes and thinLeafRows bound a Columns leaf that is worth joining to its neighbour.
	thinLeafBytes = 32 << 10
	thinLeafRows  = 256
)

// A node is an opened page: a batch for a Columns leaf, and rows for any other.
type node struct {
	rows   rows
	batch  *column.Batch
	loader *loader // nil for a cached page of one part
}

// load opens a node. With a buffer, which may be nil, it lasts until that is reset.
func (t *Tree) load(c Child, height int, tier page.Tier, plan planner, buffer *page.Buffer) (*node, error) {
	_, cache, err := t.pages.Cache()
	if err != nil {
		return nil, err
	}
	n, p := &node{}, (*page.Page)(nil)
	if data := cache.Cached(c.Ref, tier); data != nil {
		p, err = t.pages.OpenPage(data, buffer)
	} else {
		n.loader = &loader{Child: c, pages: t.pages, tier: tier, planner: plan}
		p, err = n.loader.open(buffer)
	}
	switch {
	case err != nil:
	case height > 0 || t.layout != Columns:
		err = n.rows.open(p)
	case buffer == nil:
		n.batch, err = column.Open(p)
	default:
		if t.opener == nil {
			t.opener = new(column.Opener)
		}
		n.batch, err = t.opener.Open(p)
	}
	return n, err
}

func (n *node) len() int {
	if n.batch != nil {
		return n.batch.Len()
	}
	return n.rows.count
}

// search returns the position of the first key that is not below key, and whether it is that key.
func (n *node) search(key []byte) (int, bool, error) {
	if n.batch == nil {
		return n.rows.search(key)
	}
	i, found := n.batch.Find(RecordID(key))
	if found && len(key) > 8 {
		return i + 1, false, nil
	}
	return i, found && len(key) == 8, nil
}

// childFor returns the entry of an inner node under which key belongs, and its position.
func (n *node) childFor(key []byte) (int, Entry, error) {
	i, found, err := n.rows.search(key)
	if err != nil {
		return 0, Entry{}, err
	}
	if !found {
		i = max(i-1, 0)
	}
	e, err := n.rows.at(i)
	return i, e, err
}

func (n *node) at(i int) (Entry, error) {
	if n.batch == nil {
		return n.rows.at(i)
	}
	doc, err := n.batch.Doc(i)
	return Entry{Key: RecordKey(n.batch.ID(i)), Value: doc}, err
}

func (n *node) entries() (_ []Entry, err error) {
	if n.batch == nil {
		entries := make([]Entry, n.len())
		for i := 0; i < len(entries) && err == nil; i++ {
			entries[i], err = n.rows.at(i)
		}
		return entries, err
	}
	docs, err := n.batch.Docs()
	entries := make([]Entry, len(docs))
	keys := make([]byte, 0, 8*len(docs))
	for i, doc := range docs {
		keys = append(keys, RecordKey(n.batch.ID(i))...)
		entries[i] = Entry{Key: keys[8*i:], Value: doc}
	}
	return entries, err
}

// A format cuts the entries of one level into nodes.
type format interface {
	// fit returns how many leading entries make a full node.
	fit(entries []Entry) int
	// thin reports whether the entries are too few to deserve a node.
	thin(entries []Entry) bool
	encode(entries []Entry) encoded
}

type blockFormat struct{}

// fit gives at least two, so that each level is narrower than the one below, whatever the keys.
func (blockFormat) fit(entries []Entry) int {
	return max(within(entries, blockBytes), min(2, len(entries)))
}

func (blockFormat) thin(entries []Entry) bool { return within(entries, blockBytes/4) == len(entries) }

func (blockFormat) encode(entries []Entry) encoded {
	sections := encodeRows(entries)
	return encoded{sections: sections, partOf: make([]int, len(sections))}
}

type columnFormat struct{}

func (columnFormat) fit(entries []Entry) int {
	for offered := 4096; ; offered *= 2 {
		if n := column.Fit(documents(entries[:min(offered, len(entries))])); n < offered {
			return n
		}
	}
}

func (columnFormat) thin(entries []Entry) bool {
	return len(entries) < thinLeafRows && within(entries, thinLeafBytes) == len(entries)
}

func (columnFormat) encode(entries []Entry) encoded {
	ids := make([]uint64, len(entries))
	for i, e := range entries {
		ids[i] = RecordID(e.Key)
	}
	leaf := column.EncodeGrouped(ids, documents(entries))
	e := encoded{sections: leaf.Sections, partOf: leaf.Groups, summary: leaf.Summary}
	for _, end := range leaf.StripeEnds {
		e.stripeEnds = append(e.stripeEnds, ids[end-1]+1)
	}
	return e
}

func documents(entries []Entry) []value.Doc {
	docs := make([]value.Doc, len(entries))
	for i, e := range entries {
		docs[i] = e.Value
	}
	return docs
}

// within returns how many leading entries take at most limit bytes.
func within(entries []Entry, limit int) int {
	for i, e := range entries {
		if limit -= e.EncodedSize(); limit < 0 {
			return i
		}
	}
	return len(entries)
}

func inRange(key, lo, hi []byte) bool {
	return bytes.Compare(key, lo) >= 0 && (hi == nil || bytes.Compare(key, hi) < 0)
}
