package read

import (
	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A queryResults reads a stream from one state of the data.
type queryResults struct {
	*Catalog
	cursor.Batcher
	stream mongoquery.Stream
	// scanned, if set, is the collection of a find, which ends if that is dropped or renamed.
	scanned *database.Info
}

// openResults starts a stream on a catalog of its own.
func openResults(c *call.Call, open func(*Catalog) (mongoquery.Stream, error)) (r *queryResults, err error) {
	k, err := openCatalog(c)
	if err != nil {
		return nil, err
	}
	// Deferred, so that a recovered panic does not keep the snapshot's pages for ever.
	defer func() {
		if r == nil {
			k.Close()
		}
	}()
	stream, err := open(k)
	if err != nil {
		return nil, err
	}
	return &queryResults{Catalog: k, stream: stream, Batcher: cursor.Batcher{Stream: stream}}, nil
}

// Resume implements [cursor.Results].
func (r *queryResults) Resume(c *call.Call) error {
	if r.scanned != nil && r.snapshot != nil && !IsProfile(r.scanned.Namespace) {
		newest, err := c.Store.Read(c.Ctx, c.Request.Keys)
		if err != nil {
			return err
		}
		defer newest.Close()
		info, err := database.Read(&newest.View, c.Caller()).Lookup(r.scanned.Namespace)
		if err != nil {
			return err
		}
		if info == nil || info.UUID != r.scanned.UUID {
			return planKilled(r.scanned.Namespace)
		}
	}
	return r.resume(c)
}

func planKilled(ns database.Namespace) error {
	return errcode.New(errcode.QueryPlanKilled, "collection %v was dropped or renamed", ns)
}

// Next implements [cursor.Results].
func (r *queryResults) Next(c *call.Call, size int64, _ *value.Builder) (value.Array, bool, error) {
	r.Memory = c.Memory
	return r.Batcher.Next(size)
}

// Held implements [cursor.Results].
func (r *queryResults) Held() int64 {
	// A scan's own charge covers an ordinary leaf. The size of a larger one would tell a restricted user of hidden data.
	const ordinary = 1 << 20
	if page := r.view.LargestPage(); page > ordinary && !r.context.HideLayout {
		return int64(r.Batcher.Held()) + page
	}
	return int64(r.Batcher.Held())
}

// Charge implements [cursor.Charged].
func (r *queryResults) Charge() *account.Charge { return r.memory }

// Close ends the stream, and then the state that it read.
func (r *queryResults) Close() {
	r.stream.Close()
	r.Catalog.Close()
}

// Suspend implements [cursor.Results].
func (r *queryResults) Suspend() { r.suspend() }

// Awaits implements [cursor.Results].
func (*queryResults) Awaits() bool { return false }
