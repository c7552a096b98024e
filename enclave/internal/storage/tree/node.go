package tree

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

const (
	// blockBytes is small because a lookup decrypts a whole block at each level.
	blockBytes = 12 << 10
	// thinLeafBytes and thinLeafRows bound a Columns leaf that is worth joining to its neighbour.
	thinLeafBytes = 32 << 10
	thinLeafRows  = 256
)

// A node is an opened page: a batch for a Columns leaf, and a block for any other.
type node struct {
	block Block
	batch *column.Batch
}

func openNode(pages Pages, layout Layout, ref page.Ref, height int, ahead func() []page.Ref, buffer *page.Buffer) (node, error) {
	p, err := pages.Open(ref, ahead)
	if err != nil {
		return node{}, err
	}
	p.Use(buffer)
	if height == 0 && layout == Columns {
		batch, err := column.Open(p)
		return node{batch: batch}, err
	}
	section, err := p.Section(0)
	if err != nil {
		return node{}, err
	}
	block, err := ParseBlock(section)
	if err == nil && block.Len() == 0 {
		err = malformed()
	}
	return node{block: block}, err
}

func (n node) len() int {
	if n.batch != nil {
		return n.batch.Len()
	}
	return n.block.Len()
}

func (n node) search(key []byte) (int, bool) {
	if n.batch == nil {
		return n.block.Search(key)
	}
	i, found := n.batch.Find(RecordID(key))
	if found && len(key) > 8 {
		return i + 1, false
	}
	return i, found && len(key) == 8
}

func (n node) at(i int) (Entry, error) {
	if n.batch == nil {
		return n.block.At(i), nil
	}
	doc, err := n.batch.Doc(i)
	return Entry{Key: RecordKey(n.batch.ID(i)), Value: doc}, err
}

func (n node) entries() ([]Entry, error) {
	if n.batch == nil {
		return n.block.Entries(0, n.block.Len()), nil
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
	encode(entries []Entry) (sections [][]byte, summary []byte)
}

type blockFormat struct{}

// fit gives at least two, so that each level is narrower than the one below, whatever the keys.
func (blockFormat) fit(entries []Entry) int {
	return max(within(entries, blockBytes), min(2, len(entries)))
}

func (blockFormat) thin(entries []Entry) bool { return within(entries, blockBytes/4) == len(entries) }

func (blockFormat) encode(entries []Entry) ([][]byte, []byte) {
	return [][]byte{EncodeBlock(entries)}, nil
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

func (columnFormat) encode(entries []Entry) ([][]byte, []byte) {
	ids := make([]uint64, len(entries))
	for i, e := range entries {
		ids[i] = RecordID(e.Key)
	}
	return column.Encode(ids, documents(entries))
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
