// Package access reads a collection as one user may see it. It chooses between a scan and the
// indexes, and takes expired documents and whatever the grant hides out of all that it yields.
//
// A user's replies must not depend on what is hidden from them. So an index that reads a hidden
// field does not exist for them, except that a search may take candidates from it and judge them by
// their visible fields. Under a row filter, the choice of an index, record numbers and counts use
// nothing that was learnt from the other rows.
package access

import (
	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// A Reader is a collection under one grant. It is a [mongoquery.Source].
type Reader struct {
	table *table.Table
	guard *guard.Guard
}

// NewReader takes a grant that allows reading.
func NewReader(t *table.Table, g *guard.Guard) Reader { return Reader{t, g} }

// hold charges for a list of records that an index has given. Some may be hidden from a restricted
// user, to whom a refusal would tell how many, so their lists are left to the guard on the whole heap.
func (c *Reader) hold(records int) error {
	if c.guard.Hides() {
		return nil
	}
	return c.table.HoldRecords(records)
}

// A Record is a document as the user sees it, with its place in the collection.
type Record struct {
	ID  uint64
	Doc value.Doc
	// Meta holds what a search found out about the document, such as its score. It may be nil.
	Meta value.Doc
}

// show returns what the user sees of a whole document, or nil.
func (c *Reader) show(stored value.Doc) (value.Doc, error) {
	if expired, err := c.table.IsExpired(stored); expired || err != nil {
		return nil, err
	}
	doc, _, err := c.guard.Show(stored)
	return doc, err
}

// ByID returns the document whose _id equals id under the default collation.
func (c *Reader) ByID(id value.Value) (Record, bool, error) {
	record, ok, err := c.table.RecordOfID(value.AppendKey(make([]byte, 0, 32), id, c.table.Index(0).Collator))
	if !ok {
		return Record{}, false, err
	}
	doc, err := c.table.Indexed(record)
	if err != nil {
		return Record{}, false, err
	}
	if doc, err = c.show(doc); doc == nil {
		return Record{}, false, err
	}
	return Record{ID: record, Doc: doc}, true, nil
}

// UsableIndexes returns the indexes as the planner may know them. Under a row filter, the rows that
// made an index multikey may be hidden ones, so each is taken to be multikey.
func (c *Reader) UsableIndexes() []*mongoquery.Index {
	usable := make([]*mongoquery.Index, 0, len(c.table.Entry.Indexes))
	for _, stored := range c.table.Entry.Indexes {
		ix := stored.Index
		if !c.guard.ShowsIndex(ix) || ix.IsInternal() {
			continue
		}
		if c.guard.HidesRows() && !ix.IsID() {
			ix = ix.AsMultikey()
		}
		usable = append(usable, ix)
	}
	return usable
}

// maskedIndexes returns the indexes that read a hidden field.
func (c *Reader) maskedIndexes() (masked []*mongoquery.Index) {
	for _, stored := range c.table.Entry.Indexes {
		if !c.guard.ShowsIndex(stored.Index) {
			masked = append(masked, stored.Index)
		}
	}
	return masked
}
