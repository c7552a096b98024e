package command

import (
	"context"
	"slices"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// Workers run a request's large scans. They are a [mongoquery.WorkerPool] that takes a context.
type Workers interface {
	MinRows() int
	Run(ctx context.Context, scan mongoquery.Scan) []value.Doc
}

// A workerPool is the Workers of whichever request reads a catalog at present.
type workerPool struct {
	Workers
	ctx context.Context
}

// Run implements mongoquery.WorkerPool.
func (c *workerPool) Run(scan mongoquery.Scan) []value.Doc { return c.Workers.Run(c.ctx, scan) }

// workerPool returns no Workers for a transaction, whose pages are not committed. Nor does it for a user
// from whom anything is hidden, or under a named query's rights: a proof lists the parts of a scan,
// and their number depends on all the data.
func (c *call) workerPool() workerPool {
	hides := func(g policy.Grant) bool { return g.Restricted() || g.MinGroup > 0 }
	if c.request.Workers == nil || c.transaction != nil || c.user != c.request.User || slices.ContainsFunc(c.user.Grants, hides) {
		return workerPool{}
	}
	return workerPool{c.request.Workers, c.ctx}
}
