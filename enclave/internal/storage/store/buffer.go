package store

import (
	"bytes"
	"encoding/binary"
	"slices"
	"sort"

	"github.com/tidwall/btree"

	"example.com/qshield/enclave/internal/storage/tree"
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

// A buffer holds one transaction's edits, by prefixed key. The zero buffer is empty.
type buffer struct {
	tables []tableEdits // by id
	size   int
}

// tableEdits are kept apart so that a bulk write appends to each.
type tableEdits struct {
	id    TableID
	edits *btree.BTreeG[tree.Entry]
	last  []byte // the greatest key
	path  btree.PathHint
}

func (b *buffer) find(id TableID) (int, bool) {
	i := sort.Search(len(b.tables), func(i int) bool { return b.tables[i].id >= id })
	return i, i < len(b.tables) && b.tables[i].id == id
}

// fork returns a buffer that later edits to b do not touch. It copies no edit until one changes.
func (b buffer) fork() buffer {
	b.tables = slices.Clone(b.tables)
	for i := range b.tables {
		b.tables[i].edits = b.tables[i].edits.Copy()
	}
	return b
}

func (b *buffer) set(e tree.Entry) {
	i, found := b.find(tableOf(e))
	if !found {
		less := func(x, y tree.Entry) bool { return bytes.Compare(x.Key, y.Key) < 0 }
		b.tables = slices.Insert(b.tables, i, tableEdits{id: tableOf(e), edits: btree.NewBTreeGOptions(less, btree.Options{NoLocks: true, Degree: 16})})
	}
	t := &b.tables[i]
	b.size += len(e.Key) + len(e.Value) + entryOverhead
	if bytes.Compare(e.Key, t.last) > 0 {
		t.edits.Load(e)
		t.last = e.Key
	} else if old, replaced := t.edits.SetHint(e, &t.path); replaced {
		b.size -= len(old.Key) + len(old.Value) + entryOverhead
	}
}

func (b *buffer) get(key []byte) (tree.Entry, bool) {
	wanted := tree.Entry{Key: key}
	i, found := b.find(tableOf(wanted))
	if !found || bytes.Compare(key, b.tables[i].last) > 0 {
		return tree.Entry{}, false
	}
	return b.tables[i].edits.GetHint(wanted, &b.tables[i].path)
}

func (b buffer) entries() []tree.Entry {
	n := 0
	for _, t := range b.tables {
		n += t.edits.Len()
	}
	all := make([]tree.Entry, 0, n)
	for _, t := range b.tables {
		t.edits.Walk(func(run []tree.Entry) bool {
			all = append(all, run...)
			return true
		})
	}
	return all
}

// take removes and returns the edits to some tables.
func (b *buffer) take(wanted func(TableID) bool) []tree.Entry {
	var taken buffer
	b.tables = slices.DeleteFunc(b.tables, func(t tableEdits) bool {
		if wanted(t.id) {
			taken.tables = append(taken.tables, t)
		}
		return wanted(t.id)
	})
	edits := taken.entries()
	for _, e := range edits {
		b.size -= len(e.Key) + len(e.Value) + entryOverhead
	}
	return edits
}

func (t tableEdits) each(visit func(key []byte)) {
	t.edits.Scan(func(e tree.Entry) bool {
		visit(e.Key)
		return true
	})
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
	i, found := b.find(tableOf(tree.Entry{Key: from}))
	if !found {
		return nil
	}
	edits, empty := b.tables[i].edits, true
	edits.Ascend(tree.Entry{Key: from}, func(e tree.Entry) bool {
		empty = bytes.Compare(e.Key, to) >= 0
		return false
	})
	if empty {
		return nil
	}
	c := &bufferCursor{iter: edits.Copy().Iter(), from: from, to: to, reverse: reverse}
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
