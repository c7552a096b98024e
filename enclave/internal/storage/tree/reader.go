package tree

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/column"
)

// A Tree reads one version of a tree. It remembers the last node opened at each height, so that
// nearby lookups share their work. It is for one goroutine at a time.
type Tree struct {
	Root
	// OnMiss, which may be nil, is called with a key whose way down leads to a page that is not cached. It
	// can [Prefetch] whatever else is going to be read.
	OnMiss func(key []byte) error
	// Fields, if not nil, chooses the top-level fields that Get takes from a Columns leaf.
	Fields func(name string) bool

	pages  Pages
	layout Layout
	// recent serves walks, whose callers keep entries. Lookups copy theirs, so probed can reuse its memory.
	recent, probed []remembered
	opener         *column.Opener // of the probed leaf
	probing        [1][]byte      // the key of the lookup
	// A lookup of some fields is taken to need no stripe, until one has been missed.
	missedStripe bool
}

type remembered struct {
	*node
	address [32]byte // of its first piece
	buffer  page.Buffer
}

// New returns a reader of the tree at root.
func New(pages Pages, layout Layout, root Root) *Tree {
	return &Tree{Root: root, pages: pages, layout: layout}
}

// Forget drops the remembered nodes.
func (t *Tree) Forget() {
	for i := range t.probed {
		t.probed[i].buffer.Release()
	}
	t.recent, t.probed, t.opener = nil, nil, nil
}

func (t *Tree) leafTier() page.Tier {
	if t.layout == Columns {
		return page.Documents
	}
	return page.Keys
}

func (t *Tree) miss(key []byte) error {
	if t.OnMiss == nil || key == nil {
		return nil
	}
	return t.OnMiss(key)
}

func (t *Tree) open(c Child, height int, tier page.Tier, plan planner) (*node, error) {
	if t.recent == nil {
		t.recent = make([]remembered, t.Height+1)
	}
	return t.recall(&t.recent[height], c, height, tier, plan, nil)
}

// probe is open for a lookup. The node lasts until the next one at its height.
func (t *Tree) probe(c Child, height int) (*node, error) {
	if t.probed == nil {
		t.probed = make([]remembered, t.Height+1)
	}
	last, tier := &t.probed[height], page.Inner
	if height == 0 {
		tier = t.leafTier()
	}
	return t.recall(last, c, height, tier, (*lookup)(t), &last.buffer)
}

func (t *Tree) recall(last *remembered, c Child, height int, tier page.Tier, plan planner, buffer *page.Buffer) (*node, error) {
	if last.node != nil && bytes.HasPrefix(c.Ref, last.address[:]) {
		if l := last.loader; l != nil {
			l.Child, l.planner = c, plan // the bytes of the old ones may be gone with their parent
		}
		return last.node, nil
	}
	last.node = nil
	last.buffer.Reset()
	n, err := t.load(c, height, tier, plan, buffer)
	if err == nil {
		last.node = n
		copy(last.address[:], c.Ref)
	}
	return n, err
}

// A lookup is a Tree as the planner of what its Get fetches.
type lookup Tree

func (*lookup) used(part) {}

func (l *lookup) missed(missing part, _ *load) (func(part) bool, error) {
	t := (*Tree)(l)
	t.missedStripe = t.missedStripe || missing.end > 0 && t.Fields != nil
	return func(p part) bool { return t.needs(p, t.probing[:]) }, t.miss(t.probing[0])
}

// needs reports whether lookups of some keys are likely to read a part of their leaf.
func (t *Tree) needs(p part, keys [][]byte) bool {
	return p.serves(keys) && (p.end == 0 || t.Fields == nil || t.missedStripe)
}

// Get returns the entry of a key.
func (t *Tree) Get(key []byte) (Entry, bool, error) {
	if t.Empty() {
		return Entry{}, false, nil
	}
	t.probing[0] = key
	n, err := t.probe(t.Child, t.Height)
	for height := t.Height; height > 0 && err == nil; height-- {
		var e Entry
		if _, e, err = n.childFor(key); err == nil {
			n, err = t.probe(decodeChild(e.Value), height-1)
		}
	}
	if err != nil {
		return Entry{}, false, err
	}
	i, found, err := n.search(key)
	if !found {
		return Entry{}, false, err
	}
	var e Entry
	if n.batch != nil {
		e.Value, err = n.batch.Fields(i, t.Fields) // in fresh memory
	} else {
		e, err = n.at(i)
		e.Value = bytes.Clone(e.Value)
	}
	e.Key = key
	return e, err == nil, err
}

// LastLeafKey returns the first key of the last leaf, or nil if there are not two leaves.
func (t *Tree) LastLeafKey() ([]byte, error) {
	last, _, err := t.Leaves(nil, true).Next()
	return last.First, err
}

// Addresses appends the address of every piece of the tree to dst. It opens no leaf.
func (t *Tree) Addresses(dst []link.Address) ([]link.Address, error) {
	return t.addresses(dst, t.Child, t.Height, nil)
}

func (t *Tree) addresses(dst []link.Address, c Child, height int, siblings []Entry) ([]link.Address, error) {
	dst = c.Ref.Addresses(dst)
	if height == 0 {
		return dst, nil
	}
	n, err := t.load(c, height, page.Scanned, whole(func(ahead *load) error {
		for i := 0; i < len(siblings) && !ahead.full(); i++ {
			ahead.add(part{ref: decodeChild(siblings[i].Value).Ref, size: blockBytes})
		}
		return nil
	}), nil)
	if err != nil {
		return nil, err
	}
	children, err := n.entries()
	for i := 0; err == nil && i < len(children); i++ {
		dst, err = t.addresses(dst, decodeChild(children[i].Value), height-1, children[i+1:])
	}
	return dst, err
}
