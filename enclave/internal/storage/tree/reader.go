package tree

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/link"
)

// A Tree reads one version of a tree. It remembers the last node opened at each height, so that
// nearby lookups share their work. It is for one goroutine at a time.
type Tree struct {
	Root
	pages  Pages
	layout Layout
	// recent serves walks, whose callers keep entries. Lookups copy theirs, so probed can reuse its memory.
	recent, probed []remembered
}

type remembered struct {
	ref page.Ref
	node
	buffer page.Buffer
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
	t.recent, t.probed = nil, nil
}

func (t *Tree) open(ref page.Ref, height int, ahead func() []page.Ref) (node, error) {
	if t.recent == nil {
		t.recent = make([]remembered, t.Height+1)
	}
	return t.recall(&t.recent[height], ref, height, ahead, nil)
}

// probe is open for a lookup. The node lasts until the next one at its height.
func (t *Tree) probe(ref page.Ref, height int) (node, error) {
	if t.probed == nil {
		t.probed = make([]remembered, t.Height+1)
	}
	last := &t.probed[height]
	return t.recall(last, ref, height, nil, &last.buffer)
}

func (t *Tree) recall(last *remembered, ref page.Ref, height int, ahead func() []page.Ref, buffer *page.Buffer) (node, error) {
	if len(last.ref) > 0 && bytes.Equal(last.ref, ref) {
		return last.node, nil
	}
	last.ref = last.ref[:0]
	last.buffer.Release()
	n, err := openNode(t.pages, t.layout, ref, height, ahead, buffer)
	if err == nil {
		last.ref, last.node = append(last.ref, ref...), n
	}
	return n, err
}

// Get returns the entry of a key.
func (t *Tree) Get(key []byte) (Entry, bool, error) {
	if t.Empty() {
		return Entry{}, false, nil
	}
	for ref, height := t.Ref, t.Height; ; height-- {
		n, err := t.probe(ref, height)
		if err != nil {
			return Entry{}, false, err
		}
		if height > 0 {
			ref = decodeChild(n.block.At(n.block.childFor(key)).Value).Ref
			continue
		}
		i, found := n.search(key)
		if !found {
			return Entry{}, false, nil
		}
		e, err := n.at(i)
		if e.Key = key; n.batch == nil { // a batch builds its document in fresh memory
			e.Value = bytes.Clone(e.Value)
		}
		return e, err == nil, err
	}
}

// LastLeafKey returns the first key of the last leaf, or nil if there are not two leaves.
func (t *Tree) LastLeafKey() ([]byte, error) {
	last, _, err := t.Leaves(nil, true).Next()
	return last.First, err
}

// Addresses appends the address of every piece of the tree to dst. It opens no leaf.
func (t *Tree) Addresses(dst []link.Address) ([]link.Address, error) {
	return t.addresses(dst, t.Ref, t.Height)
}

func (t *Tree) addresses(dst []link.Address, ref page.Ref, height int) ([]link.Address, error) {
	dst = ref.Addresses(dst)
	if height == 0 {
		return dst, nil
	}
	n, err := t.open(ref, height, nil)
	for i := 0; err == nil && i < n.len(); i++ {
		dst, err = t.addresses(dst, decodeChild(n.block.At(i).Value).Ref, height-1)
	}
	return dst, err
}
