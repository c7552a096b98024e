package database

import (
	"slices"

	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// Stats describe what a user can see of a collection.
//
// An admin gets the sizes of pages. Those depend on hidden data, and on the writes to other collections,
// which decide when edits reach the pages. So for anyone else StorageSize is Size, and an index's size is
// the bytes of its keys for the documents that they see.
type Stats struct {
	// Options are the collection's, with the limits of a capped one.
	Options value.Doc
	// Count and Size are the number of documents and the bytes of their BSON.
	Count, Size int64
	StorageSize int64
	IndexSizes  []IndexSize
}

// An IndexSize is the bytes that an index takes.
type IndexSize struct {
	Name string
	Size int64
}

// Stats returns the collection's statistics. It reads every document if some are hidden or expired, and
// every index key unless the user is an admin.
func (c *Collection) Stats() (Stats, error) {
	totals, err := c.table.Counters()
	if err != nil {
		return Stats{}, err
	}
	stats, sees := Stats{Options: c.Options, Count: totals.Documents, Size: totals.Bytes}, func(uint64) bool { return true }
	if visible, _ := c.Count(); visible != totals.Documents || c.guard.Hides() {
		var ids []uint64
		stats.Size = 0
		if err := c.EachDocument(func(id uint64, doc value.Doc) error {
			ids, stats.Size = append(ids, id), stats.Size+int64(len(doc))
			return nil
		}); err != nil {
			return Stats{}, err
		}
		stats.Count, sees = int64(len(ids)), func(id uint64) bool {
			_, found := slices.BinarySearch(ids, id)
			return found
		}
	}
	for i, ix := range c.table.Entry.Indexes {
		if !c.guard.ShowsIndex(ix.Index) || ix.IsInternal() {
			continue
		}
		size, err := c.indexSize(c.table.Index(i), sees)
		if err != nil {
			return Stats{}, err
		}
		stats.IndexSizes = append(stats.IndexSizes, IndexSize{ix.Name, size})
	}
	if stats.StorageSize = stats.Size; c.db.caller.User.Admin {
		stats.StorageSize, err = c.db.env.View.Size(c.table.Entry.Table)
	}
	return stats, err
}

func (c *Collection) indexSize(ix table.Index, sees func(id uint64) bool) (size int64, err error) {
	if c.db.caller.User.Admin {
		return c.db.env.View.Size(ix.Table)
	}
	const recordNumber = 8
	err = ix.Each(mongoquery.KeyRange{}, func(key []byte, id uint64) (bool, error) {
		if sees(id) {
			size += int64(len(key)) + recordNumber
		}
		return true, nil
	})
	return size, err
}

// TableOf returns the table under which the uses of an index are counted, or of the collection if the
// name is empty.
func (c *Collection) TableOf(index string) store.TableID {
	for _, ix := range c.table.Entry.Indexes {
		if ix.Name == index {
			return ix.Table
		}
	}
	return c.table.Entry.Table
}
