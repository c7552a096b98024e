package access

import (
	"example.com/qshield/internal/process/solo"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

// Leaves yields what the user may see of the collection, in record order.
func (c *Reader) Leaves() column.Leaves {
	solo.Widen() // the batch engine uses every core
	work := c.table.Work
	if work.Scans++; !work.CountsBatches {
		work.Partial.Store(true)
		return c.leaves()
	}
	expired, err := c.table.ExpiredRecords()
	return &screen{leaves: c.table.Leaves(), guard: c.guard, expired: expired, err: err, counted: c.table.Env}
}

// EachDocument visits every document that the user sees. It counts as no query's work.
func (c *Reader) EachDocument(visit func(id uint64, doc value.Doc) error) error {
	return c.table.EachDocument(c.leaves(), visit)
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
