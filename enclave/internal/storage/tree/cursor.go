package tree

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/page"
)

// shortWalk is how many leaves a cursor reads before it counts as a scan for the cache.
const shortWalk = 8

// A Cursor yields the entries of a key range in order.
type Cursor struct {
	walk   Walk
	lo, hi []byte
	// at is the leaf that the cursor is in, and leaf that leaf if it was opened.
	at    Leaf
	leaf  *node
	index int
	ended bool
}

// Range returns a cursor over lo <= key < hi. A nil bound is open.
func (t *Tree) Range(lo, hi []byte, reverse bool) *Cursor {
	if reverse {
		return &Cursor{walk: Walk{tree: t, from: hi, until: lo, step: -1}, lo: lo, hi: hi}
	}
	return &Cursor{walk: Walk{tree: t, from: lo, until: hi, step: 1}, lo: lo, hi: hi}
}

// Next returns the next entry, if there is one. It is not called again after an error.
func (c *Cursor) Next() (Entry, bool, error) {
	for !c.ended && (c.leaf == nil || c.index < 0 || c.index >= c.leaf.len()) {
		err := c.nextLeaf()
		if err == nil && !c.ended {
			err = c.openLeaf()
		}
		if err != nil {
			return Entry{}, false, err
		}
	}
	if c.ended {
		return Entry{}, false, nil
	}
	e, err := c.leaf.at(c.index)
	c.index += c.walk.step
	c.ended = err != nil || !inRange(e.Key, c.lo, c.hi)
	return e, !c.ended, err
}

// nextLeaf moves to the next leaf that may hold a key of the range, without opening it.
func (c *Cursor) nextLeaf() (err error) {
	if c.ended = c.walk.visited > 0 && c.inLastLeaf(); c.ended {
		return nil
	}
	var ok bool
	c.at, ok, err = c.walk.Next()
	c.leaf, c.ended = nil, !ok
	return err
}

func (c *Cursor) inLastLeaf() bool {
	if c.walk.step < 0 {
		return bytes.Compare(c.at.First, c.lo) <= 0
	}
	return c.hi != nil && bytes.Compare(c.walk.limit, c.hi) >= 0
}

// openLeaf opens the leaf that the cursor is at, and goes to its first entry of the range.
func (c *Cursor) openLeaf() (err error) {
	tier := c.walk.tree.leafTier()
	if c.walk.opened++; c.walk.opened > shortWalk {
		tier = page.Scanned
	}
	if c.leaf, err = c.walk.tree.open(c.at.Child, 0, tier, &c.walk); err != nil {
		return err
	}
	switch first := c.walk.visited == 1; {
	case c.walk.step > 0 && first:
		c.index, _, err = c.leaf.search(c.lo)
	case c.walk.step > 0:
		c.index = 0
	case c.hi == nil || !first:
		c.index = c.leaf.len() - 1
	default:
		c.index, _, err = c.leaf.search(c.hi)
		c.index--
	}
	return err
}

// Skip passes over up to n entries, and returns how many those were. It stops ahead of a key, unless that
// is nil. Leaves that it passes whole are counted by their parents, and not read.
func (c *Cursor) Skip(n int64, stop []byte) (skipped int64, err error) {
	forward := c.walk.step > 0
	// The entries to skip have lo <= key < hi.
	lo, hi := c.lo, c.hi
	if stop != nil && forward && (hi == nil || bytes.Compare(stop, hi) < 0) {
		hi = stop
	} else if stop != nil && !forward && bytes.Compare(stop, lo) >= 0 {
		lo = append(bytes.Clone(stop), 0)
	}
	for skipped < n && !c.ended {
		if c.leaf != nil && c.index >= 0 && c.index < c.leaf.len() {
			within, err := c.skipInLeaf(n-skipped, lo, hi)
			if skipped += within; err != nil || c.index >= 0 && c.index < c.leaf.len() {
				return skipped, err
			}
			continue
		}
		if err := c.nextLeaf(); err != nil || c.ended {
			return skipped, err
		}
		if c.leafInside(lo, hi) && int64(c.at.Count) <= n-skipped {
			skipped += int64(c.at.Count)
		} else if err := c.openLeaf(); err != nil {
			return skipped, err
		}
	}
	return skipped, nil
}

// leafInside reports whether the cursor is at a leaf whose keys are all sure to lie from lo up to hi.
func (c *Cursor) leafInside(lo, hi []byte) bool {
	return bytes.Compare(c.at.First, lo) >= 0 && (hi == nil || c.walk.limit != nil && bytes.Compare(c.walk.limit, hi) <= 0)
}

func (c *Cursor) skipInLeaf(n int64, lo, hi []byte) (_ int64, err error) {
	var left int
	switch end := 0; {
	case c.walk.step < 0:
		end, _, err = c.leaf.search(lo)
		left = c.index + 1 - end
	case hi == nil:
		left = c.leaf.len() - c.index
	default:
		end, _, err = c.leaf.search(hi)
		left = end - c.index
	}
	n = min(n, int64(max(left, 0)))
	c.index += int(n) * c.walk.step
	return n, err
}
