package table

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

const (
	// buildBytes is how much of a new index is sorted in memory at a time.
	// If memory is short it is less, down to leastRun.
	buildBytes, leastRun = 32 << 20, 256 << 10
	// rowOverhead is what a row takes in memory beside its bytes.
	rowOverhead = 32
)

// Build writes a new index of every document, which the caller adds to the entry. It sorts the rows
// in runs, so that the store can fill its pages in order.
func (t *Table) Build(definition *mongoquery.Index) (Index, error) {
	if definition.IsSearch() {
		return t.buildSearch(definition)
	}
	rows, err := t.Tx.CreateTable(store.Rows)
	ix := Index{catalog.Index{Index: definition, Table: rows}, t}
	if err != nil {
		return ix, err
	}
	keys, sorted := mongoquery.IndexKeys{Memory: mongoquery.Gauge{Meter: t.Memory}}, mongoquery.Gauge{Meter: t.Memory}
	defer keys.Memory.Close()
	defer sorted.Close()
	var run [][]byte // of rows, each followed by its types and their count (1)
	size := 0
	write := func() error {
		slices.SortFunc(run, bytes.Compare)
		defer clear(run)
		for _, row := range run {
			end := len(row) - 1
			split := end - int(row[end])
			if err := t.Reserve(0); err != nil {
				return err
			}
			if err := t.Tx.Put(rows, row[:split:split], row[split:end]); err != nil {
				return err
			}
		}
		run, size = run[:0], 0
		return nil
	}
	err = t.Each(func(id uint64, doc value.Doc) error {
		if err := ix.Keys(doc, &keys); err != nil {
			return err
		}
		ix.Multikey |= keys.Multikey
		for _, key := range keys.List {
			row, _ := ix.row(key, id)
			row = append(append(row, keys.Types...), byte(len(keys.Types)))
			run, size = append(run, row), size+len(row)+rowOverhead
		}
		if size < leastRun || size < buildBytes && sorted.Try(size) {
			return nil
		}
		return write()
	})
	if err == nil {
		err = write()
	}
	return ix, err
}

// buildSearch needs no sort, since a search index is in record order.
func (t *Table) buildSearch(definition *mongoquery.Index) (Index, error) {
	rows, err := t.Tx.CreateTable(store.Columns)
	ix := Index{catalog.Index{Index: definition, Table: rows}, t}
	if err != nil {
		return ix, err
	}
	var none, keys mongoquery.IndexKeys
	return ix, t.Each(func(id uint64, doc value.Doc) error {
		if err := ix.Keys(doc, &keys); err != nil {
			return err
		}
		if err := t.Reserve(keys.Size()); err != nil {
			return err
		}
		return ix.Write(id, &none, &keys)
	})
}
