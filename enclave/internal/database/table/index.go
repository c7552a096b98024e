package table

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// An Index is the stored rows of one index.
type Index struct {
	catalog.Index
	of *Table
}

// Index returns the index at a position of the entry. The one on _id is at zero.
func (t *Table) Index(i int) Index { return Index{t.Entry.Indexes[i], t} }

// IndexCount counts what [Table.Indexes] yields.
func (t *Table) IndexCount() int { return len(t.Entry.Indexes) + len(t.Entry.SearchIndexes) }

// Stored returns the rows of an index that is not in the entry yet.
func (t *Table) Stored(ix catalog.Index) Index { return Index{ix, t} }

// Indexes yields each index with its position, and after them the search indexes.
func (t *Table) Indexes(yield func(int, Index) bool) {
	for i, ix := range t.Entry.Indexes {
		if !yield(i, Index{ix, t}) {
			return
		}
	}
	for i, ix := range t.Entry.SearchIndexes {
		if !yield(len(t.Entry.Indexes)+i, Index{ix, t}) {
			return
		}
	}
}

// IndexOf returns the rows of an index that the planner chose.
func (t *Table) IndexOf(chosen *mongoquery.Index) Index {
	list := t.Entry.Indexes
	if chosen.IsSearch() {
		list = t.Entry.SearchIndexes
	}
	return Index{list[slices.IndexFunc(list, func(ix catalog.Index) bool { return ix.Name == chosen.Name })], t}
}

// RecordOfID looks a key up in the index on _id.
func (t *Table) RecordOfID(key []byte) (id uint64, found bool, err error) {
	number, ok, err := t.View.Get(t.Entry.Indexes[0].Table, key)
	if !ok || err != nil {
		return 0, false, err
	}
	if len(number) != recordSize {
		return 0, false, t.damaged()
	}
	return binary.BigEndian.Uint64(number), true, nil
}

// RecordsOfIDs is [Table.RecordOfID] for keys in ascending order. It gives zero for one that is not found.
func (t *Table) RecordsOfIDs(keys [][]byte) ([]uint64, error) {
	numbers, err := t.View.GetAll(t.Entry.Indexes[0].Table, store.Wanted{Keys: keys, Bytes: math.MaxInt, Parallel: t.Tx == nil})
	if err != nil {
		return nil, err
	}
	ids := make([]uint64, len(keys))
	for i, number := range numbers {
		if len(number) == recordSize {
			ids[i] = binary.BigEndian.Uint64(number)
		} else if number != nil {
			return nil, t.damaged()
		}
	}
	return ids, nil
}

// row returns the row that stands for one key of a record.
func (ix Index) row(key []byte, id uint64) (rowKey, rowValue []byte) {
	if ix.IsSearch() {
		return recordKey(id), bytes.Clone(key)
	}
	row := binary.BigEndian.AppendUint64(append(make([]byte, 0, len(key)+recordSize+4), key...), id)
	if ix.IsID() {
		return row[:len(key):len(key)], row[len(key):]
	}
	return row, nil
}

// Range returns an iterator over a range of keys, whose rows [Index.Read] decodes.
func (ix Index) Range(keys mongoquery.KeyRange, reverse bool) *store.Iterator {
	return ix.of.View.Range(ix.Table, keys.Low, keys.High, reverse)
}

// Count returns how many keys a range has, up to a limit. Unless it is to be exact, it leaves out recent edits.
func (ix Index) Count(keys mongoquery.KeyRange, limit int64, exact bool) (int64, error) {
	if !exact {
		return ix.of.View.Estimate(ix.Table, keys.Low, keys.High, limit)
	}
	it := ix.Range(keys, false)
	n := it.Skip(limit)
	return n, it.Err()
}

// Read returns the key and the record number in the iterator's current row.
func (ix Index) Read(it *store.Iterator) (key []byte, id uint64, err error) {
	key, number := it.Key(), it.Value()
	if ix.IsSearch() {
		key, number = number, key
	} else if at := len(key) - recordSize; !ix.IsID() && at > 0 {
		key, number = key[:at], key[at:]
	}
	if len(number) != recordSize {
		return nil, 0, ix.of.damaged()
	}
	return key, binary.BigEndian.Uint64(number), nil
}

// Each visits the keys in a range until visit returns false.
func (ix Index) Each(keys mongoquery.KeyRange, visit func(key []byte, id uint64) (bool, error)) error {
	it := ix.Range(keys, false)
	for n := 1; it.Next(); n++ {
		key, id, err := ix.Read(it)
		if err == nil && n%PollEvery == 0 {
			err = ix.of.Interrupted()
		}
		if err != nil {
			return err
		}
		if more, err := visit(key, id); !more || err != nil {
			return err
		}
	}
	return it.Err()
}

// Has reports whether the index lists a record under one of its keys.
func (ix Index) Has(key []byte, id uint64, doc value.Doc) (bool, error) {
	rowKey, want := ix.row(key, id)
	got, ok, err := ix.of.View.Get(ix.Table, rowKey)
	if want == nil && len(got) > 0 { // a row need not have types
		want = ix.AppendTypes(nil, doc)
	}
	return ok && bytes.Equal(got, want), err
}

// Write changes the keys of a record, and marks the index multikey if the new ones make it so.
func (ix Index) Write(id uint64, before, after *mongoquery.IndexKeys) error {
	for _, key := range before.List {
		if !after.Contains(key) {
			rowKey, _ := ix.row(key, id)
			if err := ix.of.Tx.Delete(ix.Table, rowKey); err != nil {
				return err
			}
		}
	}
	for _, key := range after.List {
		if !before.Contains(key) || !bytes.Equal(before.Types, after.Types) {
			rowKey, rowValue := ix.row(key, id)
			if rowValue == nil {
				rowValue = bytes.Clone(after.Types)
			}
			if err := ix.of.Tx.Put(ix.Table, rowKey, rowValue); err != nil {
				return err
			}
		}
	}
	if after.Multikey&^ix.Multikey == 0 {
		return nil
	}
	ix.Multikey |= after.Multikey
	return ix.of.Save()
}

// EachRepeat visits each record whose key an earlier record has too, with the first such record,
// until visit returns false.
func (ix Index) EachRepeat(visit func(key []byte, first, id uint64) (bool, error)) error {
	var previous []byte
	var first uint64
	return ix.Each(mongoquery.KeyRange{}, func(key []byte, id uint64) (bool, error) {
		if bytes.Equal(key, previous) {
			return visit(key, first, id)
		}
		previous, first = append(previous[:0], key...), id
		return true, nil
	})
}
