package database

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// buildBytes is how much of a new index is sorted in memory at a time.
	buildBytes = 32 << 20
	// rowOverhead is what a row takes in memory beside its bytes.
	rowOverhead = 32
	// maxDetailBytes bounds the reasons, or the list of conflicts, that an error carries.
	maxDetailBytes = 1 << 20
)

// build writes a new index of every document. Sorted runs let the store fill its pages in order.
func (c *Collection) build(definition *mongoquery.Index) (catalog.Index, error) {
	table, err := c.db.tx.CreateTable(store.Rows)
	ix := catalog.Index{Index: definition, Table: table}
	if err != nil {
		return ix, err
	}
	var keys mongoquery.IndexKeys
	var run [][]byte
	size := 0
	write := func() error {
		slices.SortFunc(run, bytes.Compare)
		for _, row := range run {
			if err := c.db.tx.Put(table, row, nil); err != nil {
				return err
			}
		}
		run, size = run[:0], 0
		return nil
	}
	err = c.db.eachDocument(c.db.view.Leaves(c.entry.Table), func(id uint64, doc value.Doc) error {
		if err := ix.Keys(doc, &keys); err != nil {
			return err
		}
		ix.Multikey |= keys.Multikey
		for _, key := range keys.List {
			row, _ := indexRow(ix, key, id)
			run, size = append(run, row), size+len(row)+rowOverhead
		}
		if size < buildBytes {
			return nil
		}
		return write()
	})
	if err == nil {
		err = write()
	}
	if err != nil || !ix.IsUnique() {
		return ix, err
	}
	return ix, c.eachRepeat(ix, func(key []byte, _, id uint64) (bool, error) {
		doc, err := c.indexed(id)
		if err != nil {
			return false, err
		}
		return false, c.duplicate(ix, key, doc)
	})
}

// eachRepeat visits each record whose key an earlier one has, with the first such record, until
// visit returns false.
func (c *Collection) eachRepeat(ix catalog.Index, visit func(key []byte, first, id uint64) (bool, error)) error {
	var previous []byte
	var first uint64
	return c.eachKey(ix, mongoquery.KeyRange{}, func(key []byte, id uint64) (bool, error) {
		if bytes.Equal(key, previous) {
			return visit(key, first, id)
		}
		previous, first = append(previous[:0], key...), id
		return true, nil
	})
}

// checkConvertible fails, listing the _id of the documents in conflict, if an index repeats a key.
func (c *Collection) checkConvertible(ix catalog.Index) error {
	var violations, ids value.ArrayBuilder
	var current []byte
	endGroup := func() {
		if ids.Len() > 0 {
			violations.Add(value.NewDoc(value.F("ids", ids.Array().Value())).Value())
		}
	}
	err := c.eachRepeat(ix, func(key []byte, first, id uint64) (bool, error) {
		records := []uint64{id}
		if !bytes.Equal(key, current) {
			endGroup()
			current, records = bytes.Clone(key), []uint64{first, id}
		}
		for _, record := range records {
			doc, err := c.indexed(record)
			if err != nil {
				return false, err
			}
			ids.Add(doc.Get("_id"))
		}
		return violations.Size()+ids.Size() < maxDetailBytes, nil
	})
	if endGroup(); err != nil || violations.Len() == 0 {
		return err
	}
	refusal := errcode.New(errcode.CannotConvertIndexToUnique,
		"Cannot convert the index to unique. Please resolve conflicting documents before running collMod again.")
	refusal.Details = value.NewDoc(value.F("violations", violations.Array().Value()))
	return refusal
}
