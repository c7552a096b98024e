package access

import (
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
)

// Leaves yields what the user may see of the collection, in record order.
func (c *Reader) Leaves() column.Leaves {
	work := c.table.Work
	if work.Scans++; !work.CountsBatches {
		return c.leaves()
	}
	work.BatchScans = append(work.BatchScans, c.countVisible)
	expired, err := c.table.ExpiredRecords()
	return &screen{leaves: c.table.Leaves(), guard: c.guard, expired: expired, err: err, counted: c.table.Env}
}

// countVisible is [Reader.Count] without its guess.
func (c *Reader) countVisible() (rows int64, err error) {
	if rows, exact := c.Count(); exact {
		return rows, nil
	}
	for leaves := c.leaves(); err == nil; err = c.table.Interrupted() {
		leaf, err := leaves.Next()
		if leaf == nil {
			return rows, err
		}
		batch, err := leaf.Open()
		if err != nil {
			return 0, err
		}
		rows += int64(batch.Len())
	}
	return 0, err
}

// countPath notes the indexes of a path that is about to be read, or that it is a scan.
func (c *Reader) countPath(path *mongoquery.AccessPath) {
	switch {
	case path.Index() == nil:
		c.table.Work.Scans++
	case path.Search != nil && !path.Index().IsStandIn():
		c.table.Work.Use(c.table.IndexOf(path.Index()))
	}
	for _, scan := range path.Scans {
		c.table.Work.Use(c.table.IndexOf(scan.Index))
	}
}

// countFetch notes a key, and the document that it led to.
func (c *Reader) countFetch() {
	c.table.Work.Keys++
	c.table.Work.Fetched++
}
