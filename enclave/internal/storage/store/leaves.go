package store

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/mongoquery/column"
)

const (
	// looseRows bounds a batch of records that no leaf holds yet.
	looseRows = 2048
	// maxLookahead bounds the leaves that are listed, to be fetched ahead, before the reader asks for them.
	maxLookahead = 512
)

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
	walk  *tree.Walk // nil at its end
	scan  tree.Scan
	skips func(summary []byte) bool
	// listed are the stored leaves that come next, and yielded counts those before them.
	listed  []*leaf
	yielded int

	edits *Iterator
	more  bool // edits is at an edit that no leaf has taken
}

// WillSkip serves [column.WillSkip].
func (l *leaves) WillSkip(skips func(summary []byte) bool) { l.skips = skips }

// list walks ahead of the reader: the further, the more that has read.
func (l *leaves) list() error {
	for l.walk != nil && len(l.listed) < min(2+4*l.yielded, maxLookahead) {
		stored, ok, err := l.walk.Next()
		if err != nil {
			return err
		}
		if !ok {
			l.walk = nil
			break
		}
		next := &leaf{table: l.table, first: stored.First, summary: stored.Summary}
		if l.skips == nil || !l.skips(stored.Summary) {
			next.stored = l.scan.Add(l.table, stored.Child)
		}
		l.listed = append(l.listed, next)
	}
	return nil
}

func (l *leaves) Next() (column.Leaf, error) {
	if l.edits.err != nil {
		return nil, l.edits.err
	}
	if err := l.list(); err != nil || len(l.listed) == 0 && !l.more {
		return nil, err
	}
	next, loose := &leaf{table: l.table}, len(l.listed) == 0
	if !loose {
		next, l.listed[0] = l.listed[0], nil
		l.listed, l.yielded = l.listed[1:], l.yielded+1
	}
	for ; l.more; l.more = l.edits.step() {
		e := l.edits.entry
		if len(l.listed) > 0 && bytes.Compare(e.Key, l.listed[0].first) >= 0 || loose && len(next.edits) == looseRows {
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
	table          *table
	stored         *tree.Scanned // nil also if the reader skips its rows
	first, summary []byte
	edits          []column.Edit
}

func (l *leaf) Summary() []byte {
	if len(l.edits) > 0 {
		return nil
	}
	return l.summary
}

func (l *leaf) Open() (*column.Batch, error) { return overlay(l.stored, l.edits) }

// overlay opens a leaf, which may be nil, and applies edits.
func overlay(stored *tree.Scanned, edits []column.Edit) (batch *column.Batch, err error) {
	if stored != nil {
		if batch, err = stored.Batch(); err != nil {
			return nil, err
		}
	}
	return column.Overlay(batch, edits)
}
