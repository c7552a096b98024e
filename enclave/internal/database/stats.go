package database

import "example.com/qshield/mongoquery/value"

// Stats describe what a user can see of a collection.
type Stats struct {
	// Options are the collection's, with the limits of a capped one.
	Options value.Doc
	// Count and Size are the number of documents and the bytes of their BSON.
	Count, Size int64
	// Physical says whether the sizes of pages are given. Hidden data goes into them, so they are
	// zero under a grant that hides any.
	Physical    bool
	StorageSize int64
	IndexSizes  []IndexSize
}

// An IndexSize is the bytes that an index's pages take.
type IndexSize struct {
	Name string
	Size int64
}

// Stats returns the collection's statistics. It reads every document if some are hidden or expired.
func (c *Collection) Stats() (Stats, error) {
	totals, err := c.table.Counters()
	if err != nil {
		return Stats{}, err
	}
	stats := Stats{Options: c.Options, Count: totals.Documents, Size: totals.Bytes, Physical: !c.guard.Hides()}
	if visible, _ := c.Count(); visible != totals.Documents || c.guard.Hides() {
		stats.Count, stats.Size = 0, 0
		if err := c.db.env.EachDocument(c.Leaves(), func(_ uint64, doc value.Doc) error {
			stats.Count++
			stats.Size += int64(len(doc))
			return nil
		}); err != nil {
			return Stats{}, err
		}
	}
	for _, ix := range c.table.Entry.Indexes {
		if !c.guard.ShowsIndex(ix.Index) || ix.IsInternal() {
			continue
		}
		size := IndexSize{Name: ix.Name}
		if stats.Physical {
			if size.Size, err = c.db.env.View.Size(ix.Table); err != nil {
				return Stats{}, err
			}
		}
		stats.IndexSizes = append(stats.IndexSizes, size)
	}
	if stats.Physical {
		stats.StorageSize, err = c.db.env.View.Size(c.table.Entry.Table)
	}
	return stats, err
}
