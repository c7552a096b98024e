package store

import (
	"bytes"
	"encoding/binary"

	"github.com/tidwall/btree"

	"example.com/qshield/enclave/internal/tree"
)

// prefixSize is the length of the table id that starts each key in a buffer or the log.
const prefixSize = 8

// entryOverhead is about what the buffer spends on an entry besides its bytes.
const entryOverhead = 64

func prefixed(t TableID, key []byte) []byte {
	return append(binary.BigEndian.AppendUint64(make([]byte, 0, prefixSize+len(key)), uint64(t)), key...)
}

func tableOf(e tree.Entry) TableID { return TableID(binary.BigEndian.Uint64(e.Key)) }

// prefixedRange turns bounds within a table into bounds of prefixed keys.
func prefixedRange(t TableID, lo, hi []byte) (from, to []byte) {
	if hi == nil {
		return prefixed(t, lo), prefixed(t+1, nil)
	}
	return prefixed(t, lo), prefixed(t, hi)
}

// A buffer holds edits that are newer than the log, by prefixed key. The zero buffer is empty.
type buffer struct {
	edits *btree.BTreeG[tree.Entry]
	size  int
	// paths remember where each of a few tables was last touched, since a bulk write goes on from there.
	paths [8]btree.PathHint
}

func (b *buffer) path(e tree.Entry) *btree.PathHint { return &b.paths[int(tableOf(e))%len(b.paths)] }

// fork returns a buffer that later edits to b do not touch. It copies nothing until one is edited.
func (b buffer) fork() buffer {
	if b.edits != nil {
		b.edits = b.edits.Copy()
	}
	return b
}

func (b *buffer) set(e tree.Entry) {
	if b.edits == nil {
		less := func(x, y tree.Entry) bool { return bytes.Compare(x.Key, y.Key) < 0 }
		b.edits = btree.NewBTreeGOptions(less, btree.Options{NoLocks: true, Degree: 16})
	}
	b.size += len(e.Key) + len(e.Value) + entryOverhead
	if old, replaced := b.edits.SetHint(e, b.path(e)); replaced {
		b.size -= len(old.Key) + len(old.Value) + entryOverhead
	}
}

func (b *buffer) get(key []byte) (tree.Entry, bool) {
	if b.edits == nil {
		return tree.Entry{}, false
	}
	wanted := tree.Entry{Key: key}
	return b.edits.GetHint(wanted, b.path(wanted))
}

func (b buffer) entries() []tree.Entry {
	if b.edits == nil {
		return nil
	}
	return b.edits.Items()
}

// A bufferCursor yields a range of a forked buffer, with the prefix taken off.
type bufferCursor struct {
	iter     btree.IterG[tree.Entry]
	from, to []byte
	reverse  bool
	valid    bool
}

// cursor returns nil if the range is empty.
func (b buffer) cursor(from, to []byte, reverse bool) cursor {
	if b.edits == nil {
		return nil
	}
	empty := true
	b.edits.Ascend(tree.Entry{Key: from}, func(e tree.Entry) bool {
		empty = bytes.Compare(e.Key, to) >= 0
		return false
	})
	if empty {
		return nil
	}
	c := &bufferCursor{iter: b.fork().edits.Iter(), from: from, to: to, reverse: reverse}
	switch {
	case !reverse:
		c.valid = c.iter.Seek(tree.Entry{Key: from})
	case c.iter.Seek(tree.Entry{Key: to}):
		c.valid = c.iter.Prev()
	default:
		c.valid = c.iter.Last()
	}
	return c
}

func (c *bufferCursor) Next() (tree.Entry, bool, error) {
	if !c.valid {
		return tree.Entry{}, false, nil
	}
	e := c.iter.Item()
	if bytes.Compare(e.Key, c.from) < 0 || bytes.Compare(e.Key, c.to) >= 0 {
		return tree.Entry{}, false, nil
	}
	if c.reverse {
		c.valid = c.iter.Prev()
	} else {
		c.valid = c.iter.Next()
	}
	e.Key = e.Key[prefixSize:]
	return e, true, nil
}
