package store

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/mongoquery/column"
)

// looseRows bounds a batch of records that no leaf holds yet.
const looseRows = 2048

// Leaves returns the records of a Columns table, as they are now, a leaf at a time.
func (v *View) Leaves(id TableID) column.Leaves {
	t, err := v.table(id)
	if err != nil {
		return &leaves{edits: &Iterator{err: err}}
	}
	l := &leaves{table: t, walk: t.baseTree.Leaves(nil, false), edits: v.edits(id, t, nil, nil, false)}
	l.more = l.edits.step()
	return l
}

type leaves struct {
	table *table
	walk  *tree.Walk
	edits *Iterator
	more  bool // edits is at an edit that no leaf has taken
}

func (l *leaves) Next() (column.Leaf, error) {
	if l.edits.err != nil {
		return nil, l.edits.err
	}
	stored, ok, err := l.walk.Next()
	if err != nil || !ok && !l.more {
		return nil, err
	}
	next := &leaf{table: l.table, stored: stored}
	for limit := l.walk.Limit(); l.more; l.more = l.edits.step() {
		e := l.edits.entry
		if limit != nil && bytes.Compare(e.Key, limit) >= 0 || !ok && len(next.edits) == looseRows {
			break
		}
		edit := column.Edit{ID: tree.RecordID(e.Key)}
		if !e.Deleted {
			edit.Doc = e.Value
		}
		next.edits = append(next.edits, edit)
	}
	if l.edits.err != nil {
		return nil, l.edits.err
	}
	return next, nil
}

// A leaf is a stored leaf, if any, with the edits to its range.
type leaf struct {
	table  *table
	stored tree.Leaf
	edits  []column.Edit
}

func (l *leaf) Summary() []byte {
	if len(l.edits) > 0 {
		return nil
	}
	return l.stored.Summary
}

func (l *leaf) Open() (*column.Batch, error) {
	if l.stored.Ref == nil {
		return column.Overlay(nil, l.edits)
	}
	batch, err := l.stored.Batch()
	if err != nil || len(l.edits) == 0 {
		return batch, err
	}
	return column.Overlay(batch, l.edits)
}
