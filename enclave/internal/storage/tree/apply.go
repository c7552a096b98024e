package tree

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/storage/page"
)

// A Sink takes the pages of a new version, and hears which pages that version leaves behind.
type Sink interface {
	// WriteParts stores a page, as [page.SealInParts] makes it, and caches it in a tier.
	WriteParts(sections [][]byte, partOf []int, tier page.Tier) (page.Sealed, error)
	Retire(ref page.Ref)
}

// Apply returns the root of a tree with the edits, which are in key order, made to t. Only the
// paths to edited leaves are rewritten, with a neighbour where a node has grown thin.
func (t *Tree) Apply(edits []Entry, sink Sink) (Root, error) {
	if len(edits) == 0 {
		return t.Root, nil
	}
	b := builder{tree: t, sink: sink, edits: edits}
	var err error
	if t.Empty() {
		err = b.add(0, living(edits)...)
	} else {
		err = b.merge(Entry{Value: t.encode()}, t.Height, edits)
	}
	if err != nil {
		return Root{}, err
	}
	return b.finish()
}

func living(entries []Entry) []Entry {
	deleted := func(e Entry) bool { return e.Deleted }
	if !slices.ContainsFunc(entries, deleted) {
		return entries
	}
	return slices.DeleteFunc(slices.Clone(entries), deleted)
}

// A builder writes a tree from left to right.
type builder struct {
	tree *Tree
	sink Sink
	// pending holds, for each height, the entries of the node that is being filled.
	pending [][]Entry
	// edits are all of them. So many are merged, and the pages of so many were prefetched.
	edits           []Entry
	merged, covered int
}

// prefetch fetches the paths to the next edits level by level, when the first page is missing.
func (b *builder) prefetch(*load) error {
	if b.covered > b.merged {
		return nil
	}
	want := &Want{Tree: b.tree, Whole: true, Keys: make([][]byte, len(b.edits)-b.merged)}
	for i := range want.Keys {
		want.Keys[i] = b.edits[b.merged+i].Key
	}
	err := Prefetch([]*Want{want})
	b.covered = b.merged + want.Covered
	return err
}

func (b *builder) format(height int) format {
	if height == 0 && b.tree.layout == Columns {
		return columnFormat{}
	}
	return blockFormat{}
}

// merge adds a subtree of the old tree, given as its parent's entry, with its edits.
func (b *builder) merge(subtree Entry, height int, edits []Entry) error {
	if len(edits) == 0 {
		closed, err := b.close(height)
		if err != nil {
			return err
		}
		if closed {
			return b.add(height+1, subtree)
		}
	}
	old := decodeChild(subtree.Value)
	n, err := b.tree.load(old, height, page.Scanned, whole(b.prefetch), nil)
	if err != nil {
		return err
	}
	b.sink.Retire(old.Ref)
	entries, err := n.entries()
	if err != nil {
		return err
	}
	if height == 0 {
		b.merged += len(edits)
		return b.add(0, living(Merge(entries, edits))...)
	}
	for i, child := range entries {
		own := edits
		if i+1 < len(entries) {
			own, edits = Cut(edits, entries[i+1].Key)
		}
		if err := b.merge(child, height-1, own); err != nil {
			return err
		}
	}
	return nil
}

func (b *builder) add(height int, entries ...Entry) error {
	for len(b.pending) <= height {
		b.pending = append(b.pending, nil)
	}
	b.pending[height] = append(b.pending[height], entries...)
	if height > 0 { // inner entries are few, and wait for close or finish
		return nil
	}
	// Up to two leaves' worth stays back, so that close can split it evenly.
	var full [][]Entry
	for {
		n := b.format(0).fit(b.pending[0])
		if n == 0 || 2*n > len(b.pending[0]) {
			return b.write(0, full)
		}
		full, b.pending[0] = append(full, b.pending[0][:n]), b.pending[0][n:]
	}
}

// close writes out what is pending up to a height, so that an old subtree of that height can follow
// unchanged. It reports false if that would leave a thin node.
func (b *builder) close(height int) (bool, error) {
	for h := 0; h <= height && h < len(b.pending); h++ {
		format := b.format(h)
		if len(b.pending[h]) > 0 && format.thin(b.pending[h]) {
			return false, nil
		}
		for len(b.pending[h]) > 0 {
			left := len(b.pending[h])
			n := format.fit(b.pending[h])
			if n < left && left < 2*n {
				n = (left + 1) / 2
			}
			if err := b.emit(h, n); err != nil {
				return false, err
			}
		}
	}
	return true, nil
}

// finish writes the right edge. Its nodes are filled to the brim, since appends follow there.
func (b *builder) finish() (Root, error) {
	for h := 0; h < len(b.pending); h++ {
		above := slices.ContainsFunc(b.pending[h+1:], func(level []Entry) bool { return len(level) > 0 })
		if h > 0 && !above && len(b.pending[h]) == 1 {
			return Root{Child: decodeChild(b.pending[h][0].Value), Height: h - 1}, nil
		}
		for len(b.pending[h]) > 0 {
			if err := b.emit(h, b.format(h).fit(b.pending[h])); err != nil {
				return Root{}, err
			}
		}
	}
	return Root{}, nil
}

// emit writes the first n pending entries at a height as one node.
func (b *builder) emit(height, n int) error {
	entries := b.pending[height][:n]
	b.pending[height] = b.pending[height][n:]
	return b.write(height, [][]Entry{entries})
}

// write stores consecutive nodes of one height.
func (b *builder) write(height int, nodes [][]Entry) error {
	for wave := range slices.Chunk(nodes, encodeWave) {
		for i, node := range encodeEach(b.format(height), wave) {
			sealed, err := b.sink.WriteParts(node.sections, node.partOf, b.tier(height))
			if err != nil {
				return err
			}
			if err := b.link(height, node.child(sealed), wave[i]); err != nil {
				return err
			}
		}
	}
	return nil
}

// tier returns where a new node is cached. A leaf that nobody has read yet is one tier below those that were.
func (b *builder) tier(height int) page.Tier {
	if height > 0 {
		return page.Inner
	}
	return b.tree.leafTier() - 1
}

// link gives a stored node's parent its entry.
func (b *builder) link(height int, child Child, entries []Entry) error {
	child.Count = uint64(len(entries))
	if height > 0 || b.tree.layout != Columns {
		child.Salt = nil
	}
	if height > 0 {
		child.Count = 0
		for _, e := range entries {
			below := decodeChild(e.Value)
			child.Bytes, child.Count = child.Bytes+below.Bytes, child.Count+below.Count
		}
	}
	return b.add(height+1, Entry{Key: bytes.Clone(entries[0].Key), Value: child.encode()})
}
