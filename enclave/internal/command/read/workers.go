package read

import (
	"context"
	"slices"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A workerPool is the Workers of whichever request reads a catalog at present.
type workerPool struct {
	call.Workers
	ctx context.Context
}

// Run implements mongoquery.WorkerPool.
func (c *workerPool) Run(scan mongoquery.Scan) []value.Doc { return c.Workers.Run(c.ctx, scan) }

// newWorkerPool returns no Workers for a transaction, whose pages are not committed. Nor does it for a user
// from whom anything is hidden, or under a named query's rights: a proof lists the parts of a scan,
// and their number depends on all the data.
func newWorkerPool(c *call.Call) workerPool {
	hides := func(g policy.Grant) bool { return g.Restricted() || g.MinGroup > 0 }
	if c.Request.Workers == nil || c.Transaction != nil || c.User != c.Request.User || slices.ContainsFunc(c.User.Grants, hides) {
		return workerPool{}
	}
	return workerPool{c.Request.Workers, c.Ctx}
}
