package tree

import "bytes"

// A Cursor yields the entries of a key range in order.
type Cursor struct {
	walk   *Walk
	lo, hi []byte
	leaf   node
	index  int
}

// Range returns a cursor over lo <= key < hi. A nil bound is open.
func (t *Tree) Range(lo, hi []byte, reverse bool) *Cursor {
	from := lo
	if reverse {
		from = hi
	}
	return &Cursor{walk: t.Leaves(from, reverse), lo: lo, hi: hi}
}

// Next returns the next entry, if there is one. It is not called again after the end or an error.
func (c *Cursor) Next() (Entry, bool, error) {
	for c.index < 0 || c.index >= c.leaf.len() {
		if more, err := c.nextLeaf(); !more {
			return Entry{}, false, err
		}
	}
	e, err := c.leaf.at(c.index)
	c.index += c.walk.step
	return e, err == nil && inRange(e.Key, c.lo, c.hi), err
}

func (c *Cursor) nextLeaf() (bool, error) {
	leaf, ok, err := c.walk.Next()
	forward := c.walk.step > 0
	if !ok || forward && c.hi != nil && bytes.Compare(leaf.First, c.hi) >= 0 {
		return false, err
	}
	if c.leaf, err = c.walk.tree.open(leaf.Ref, 0, leaf.ahead); err != nil {
		return false, err
	}
	switch {
	case forward:
		c.index, _ = c.leaf.search(c.lo)
	case c.hi == nil:
		c.index = c.leaf.len() - 1
	default:
		c.index, _ = c.leaf.search(c.hi)
		c.index--
	}
	return true, nil
}
