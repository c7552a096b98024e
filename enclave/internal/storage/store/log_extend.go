package store

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/storage/tree"
)

const (
	// nodeBytes is small because each commit seals again the leaves that it touches.
	nodeBytes = 1536
	// A value of more than inlineBytes is sealed once, by itself, and opened only when it is wanted.
	inlineBytes = 128
)

// nodeItems are the entries of a node that is not sealed yet, and what lies below each.
type nodeItems struct {
	entries []tree.Entry
	below   []*logNode
}

func (it *nodeItems) add(e tree.Entry, below *logNode) {
	it.entries, it.below = append(it.entries, e), append(it.below, below)
}

// keep adds entries of an existing node.
func (it *nodeItems) keep(n *logNode, block tree.Block, from, to int) {
	for i := from; i < to; i++ {
		if n.below == nil {
			it.add(block.At(i), nil)
		} else {
			it.add(block.At(i), n.below[i])
		}
	}
}

// extend returns a log with more edits, which are in the order of their prefixed keys.
func (v *View) extend(l log, edits []tree.Entry) (log, error) {
	l.tables = slices.Clone(l.tables)
	for len(edits) > 0 {
		id := tableOf(edits[0])
		var own []tree.Entry
		own, edits = tree.Cut(edits, prefixed(id+1, nil))
		i, found := l.find(id)
		if !found {
			l.tables = slices.Insert(l.tables, i, tableLog{id: id})
		}
		var level nodeItems
		err := v.extendNode(&level, l.tables[i].root, own)
		for err == nil && len(level.below) > 1 {
			children := level
			level = nodeItems{}
			err = v.sealNodes(&level, children, true)
		}
		if err != nil {
			return log{}, err
		}
		l.tables[i].root = level.below[0]
	}
	return l, nil
}

// extendNode adds to parent the nodes that take the place of n, which may be nil.
func (v *View) extendNode(parent *nodeItems, n *logNode, edits []tree.Entry) (err error) {
	var block tree.Block
	if n != nil {
		if block, err = v.openNode(n); err != nil {
			return err
		}
	}
	if n != nil && n.inner {
		return v.extendInner(parent, n, block, edits)
	}
	size := block.Len() + len(edits)
	items, next := nodeItems{make([]tree.Entry, 0, size), make([]*logNode, 0, size)}, 0
	for _, e := range edits {
		e.Key = e.Key[prefixSize:]
		at, replaces := block.Search(e.Key)
		items.keep(n, block, next, at)
		if next = at; replaces {
			next++
		}
		var large *logNode
		if len(e.Value) > inlineBytes {
			if large, err = v.sealNode(e.Value); err != nil {
				return err
			}
			e.Value = nil
		}
		items.add(e, large)
	}
	items.keep(n, block, next, block.Len())
	return v.sealNodes(parent, items, false)
}

func (v *View) extendInner(parent *nodeItems, n *logNode, block tree.Block, edits []tree.Entry) error {
	size := block.Len() + 1
	items, next := nodeItems{make([]tree.Entry, 0, size), make([]*logNode, 0, size)}, 0
	for len(edits) > 0 {
		i, own := childFor(block, edits[0].Key[prefixSize:]), len(edits)
		if i+1 < block.Len() {
			own, _ = slices.BinarySearchFunc(edits, block.At(i+1).Key, func(e tree.Entry, limit []byte) int {
				return bytes.Compare(e.Key[prefixSize:], limit)
			})
		}
		items.keep(n, block, next, i)
		if err := v.extendNode(&items, n.below[i], edits[:own]); err != nil {
			return err
		}
		edits, next = edits[own:], i+1
	}
	items.keep(n, block, next, block.Len())
	if len(items.below) > block.Len() {
		return v.sealNodes(parent, items, true)
	}
	// No child has split, so the sealed keys still separate them.
	parent.add(tree.Entry{Key: items.entries[0].Key}, &logNode{sealed: n.sealed, below: items.below, inner: true})
	return nil
}

// sealNodes cuts items into nodes of about equal size, and adds those to parent.
func (v *View) sealNodes(parent *nodeItems, items nodeItems, inner bool) error {
	total := int(size(items.entries))
	share := total / (total/nodeBytes + 1)
	for from, to := 0, 0; from < len(items.entries); from = to {
		// Two entries at least make each level narrower than the one below, whatever the keys.
		for taken := 0; to < len(items.entries) && (taken < share || to < from+2); to++ {
			taken += items.entries[to].EncodedSize()
		}
		n, err := v.sealNode(tree.EncodeBlock(items.entries[from:to]))
		if err != nil {
			return err
		}
		n.inner = inner
		if below := items.below[from:to]; slices.ContainsFunc(below, func(b *logNode) bool { return b != nil }) {
			n.below = slices.Clone(below)
		}
		parent.add(tree.Entry{Key: items.entries[from].Key}, n)
	}
	return nil
}

func (v *View) sealNode(plain []byte) (*logNode, error) {
	sealed, err := v.store.series.Seal(v.keys, plain)
	return &logNode{sealed: sealed}, err
}
