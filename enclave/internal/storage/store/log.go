package store

import (
	"bytes"
	"slices"
	"sort"

	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
)

// A log is the committed edits that no page holds yet. In the backend they lie in the heads of their
// commits. In memory each table's are a copy-on-write B+tree of small sealed nodes, so only ciphertext
// stays between requests, and a lookup decrypts a few KiB however long the log is.
//
// A log never changes. The zero log is empty.
type log struct {
	tables []tableLog // by id
	// bytes is the size of its heads, and overflow the pages of those whose edits did not fit.
	bytes    int
	overflow []link.Address
}

type tableLog struct {
	id   TableID
	root *logNode
}

// A logNode is a sealed [tree.Block], or one large value.
type logNode struct {
	sealed []byte
	// below has an element for each entry: its child in an inner node, and in a leaf its value if that
	// is large. It is nil in a leaf that has no such value.
	below []*logNode
	inner bool
}

func (l log) find(id TableID) (int, bool) {
	i := sort.Search(len(l.tables), func(i int) bool { return l.tables[i].id >= id })
	return i, i < len(l.tables) && l.tables[i].id == id
}

// root returns nil if the log has no edit to the table.
func (l log) root(id TableID) *logNode {
	if i, found := l.find(id); found {
		return l.tables[i].root
	}
	return nil
}

// openedNodes are the last few nodes that a View has decrypted.
type openedNodes struct {
	nodes  [16]*logNode
	blocks [16]tree.Block
	next   int
}

func (v *View) openNode(n *logNode) (tree.Block, error) {
	if v.opened == nil {
		v.opened = new(openedNodes)
	}
	o := v.opened
	if i := slices.Index(o.nodes[:], n); i >= 0 {
		return o.blocks[i], nil
	}
	plain, err := v.unseal(n)
	if err != nil {
		return tree.Block{}, err
	}
	block, err := tree.ParseBlock(plain)
	if err == nil {
		o.nodes[o.next], o.blocks[o.next], o.next = n, block, (o.next+1)%len(o.nodes)
	}
	return block, err
}

func (v *View) unseal(n *logNode) ([]byte, error) {
	if v.keys == nil {
		return nil, errOutsideRequest()
	}
	return v.store.series.Open(v.keys, n.sealed)
}

// leafEntry returns an entry of a leaf with its value.
func (v *View) leafEntry(leaf *logNode, block tree.Block, i int) (e tree.Entry, err error) {
	if e = block.At(i); leaf.below != nil && leaf.below[i] != nil {
		e.Value, err = v.unseal(leaf.below[i])
	}
	return e, err
}

// childFor returns the position, in an inner node, of the child where key belongs.
func childFor(block tree.Block, key []byte) int {
	i, found := block.Search(key)
	if found {
		return i
	}
	return max(i-1, 0)
}

// logged returns a log's edit to a key.
func (v *View) logged(l log, id TableID, key []byte) (tree.Entry, bool, error) {
	for n := l.root(id); n != nil; {
		block, err := v.openNode(n)
		if err != nil {
			return tree.Entry{}, false, err
		}
		if n.inner {
			n = n.below[childFor(block, key)]
			continue
		}
		i, found := block.Search(key)
		if !found {
			break
		}
		e, err := v.leafEntry(n, block, i)
		return e, err == nil, err
	}
	return tree.Entry{}, false, nil
}

// A logCursor yields a range of one table's edits in a log.
type logCursor struct {
	view    *View
	lo, hi  []byte
	reverse bool
	enter   *logNode // to be opened next
	path    []logPosition
}

type logPosition struct {
	node  *logNode
	block tree.Block
	index int // of the next entry to take
}

// logRange returns nil if the log has no edit to the table.
func (v *View) logRange(l log, id TableID, lo, hi []byte, reverse bool) cursor {
	root := l.root(id)
	if root == nil {
		return nil
	}
	return &logCursor{view: v, lo: lo, hi: hi, reverse: reverse, enter: root}
}

func (c *logCursor) Next() (tree.Entry, bool, error) {
	for {
		if err := c.descend(); err != nil || len(c.path) == 0 {
			return tree.Entry{}, false, err
		}
		at := &c.path[len(c.path)-1]
		i := at.index
		if at.index++; c.reverse {
			at.index = i - 1
		}
		switch {
		case i < 0 || i >= at.block.Len():
			c.path = c.path[:len(c.path)-1]
		case at.node.inner:
			c.enter = at.node.below[i]
		case !c.covers(at.block.At(i).Key):
			return tree.Entry{}, false, nil
		default:
			e, err := c.view.leafEntry(at.node, at.block, i)
			c.view.store.upkeep.scanned.Add(int64(len(e.Value)))
			return e, err == nil, err
		}
	}
}

func (c *logCursor) covers(key []byte) bool {
	return bytes.Compare(key, c.lo) >= 0 && (c.hi == nil || bytes.Compare(key, c.hi) < 0)
}

func (c *logCursor) descend() error {
	n := c.enter
	if n == nil {
		return nil
	}
	block, err := c.view.openNode(n)
	if err != nil {
		return err
	}
	var first int
	switch {
	case c.reverse && c.hi == nil:
		first = block.Len() - 1
	case c.reverse && n.inner:
		first = childFor(block, c.hi)
	case c.reverse:
		first, _ = block.Search(c.hi)
		first--
	case n.inner:
		first = childFor(block, c.lo)
	default:
		first, _ = block.Search(c.lo)
	}
	c.enter, c.path = nil, append(c.path, logPosition{n, block, first})
	return nil
}
