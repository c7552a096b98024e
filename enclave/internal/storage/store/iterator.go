package store

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/storage/tree"
)

// A cursor yields the entries of one layer in order, deletions included.
type cursor interface {
	Next() (tree.Entry, bool, error)
}

// An Iterator yields a key range as it was when the Iterator was made.
type Iterator struct {
	layers  []layer // newest first
	reverse bool
	entry   tree.Entry
	err     error
}

type layer struct {
	cursor cursor // nil once it has ended
	entry  tree.Entry
	loaded bool
}

// Range returns the entries with lo <= key < hi, in key order or its reverse. A nil bound is open.
func (v *View) Range(id TableID, lo, hi []byte, reverse bool) *Iterator {
	t, err := v.table(id)
	if err != nil {
		return &Iterator{err: err}
	}
	it := v.edits(id, t, lo, hi, reverse)
	if !t.base.Empty() {
		it.add(t.baseTree.Range(lo, hi, reverse))
	}
	return it
}

// edits merges all that is newer than a table's base.
func (v *View) edits(id TableID, t *table, lo, hi []byte, reverse bool) *Iterator {
	it := &Iterator{reverse: reverse}
	from, to := prefixedRange(id, lo, hi)
	it.add(v.buffer.cursor(from, to, reverse))
	for _, run := range slices.Backward(v.pending) {
		it.add(runRange(run, from, to, reverse))
	}
	for _, l := range v.logs {
		it.add(v.logRange(l, id, lo, hi, reverse))
	}
	for _, edits := range t.editTrees() {
		if !edits.Empty() {
			it.add(deltaCursor{edits.Range(lo, hi, reverse)})
		}
	}
	return it
}

func (it *Iterator) add(c cursor) {
	if c != nil {
		it.layers = append(it.layers, layer{cursor: c})
	}
}

// Next moves to the next entry, and reports whether there is one.
func (it *Iterator) Next() bool {
	for it.step() {
		if !it.entry.Deleted {
			return true
		}
	}
	return false
}

// step is Next, but it stops at deletions too.
func (it *Iterator) step() bool {
	var best *layer
	for i := range it.layers {
		l := &it.layers[i]
		if !it.load(l) {
			continue
		}
		if best == nil {
			best = l
			continue
		}
		switch order := bytes.Compare(l.entry.Key, best.entry.Key); {
		case order == 0:
			l.loaded = false // a newer layer has this key
		case order < 0 != it.reverse:
			best = l
		}
	}
	if best == nil || it.err != nil {
		return false
	}
	it.entry, best.loaded = best.entry, false
	return true
}

func (it *Iterator) load(l *layer) bool {
	if !l.loaded && l.cursor != nil && it.err == nil {
		if l.entry, l.loaded, it.err = l.cursor.Next(); !l.loaded {
			l.cursor = nil
		}
	}
	return l.loaded
}

// Key returns the current key.
func (it *Iterator) Key() []byte { return it.entry.Key }

// Value returns the current value.
func (it *Iterator) Value() []byte { return it.entry.Value }

// Err returns what ended the iteration early.
func (it *Iterator) Err() error { return it.err }
