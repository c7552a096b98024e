package command

import (
	"time"

	"example.com/qshield/enclave/internal/command/allowance"
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

type cursorEntry = cursor.Cursor[*openCursor]

// cursorOption is the cursor field of aggregate and of the commands that list.
var cursorOption = argument.Optional("cursor", argument.Nested(argument.Optional("batchSize", argument.Count)))

// An openCursor is what getMore needs to go on.
type openCursor struct {
	results
	rights      *policy.User
	transaction *session.Transaction // nil outside one
	batches     uint64
	// timeLeft is what remains of maxTimeMS, which counts the work of all batches. Zero is no limit.
	timeLeft time.Duration
	// snapshotTime is the atClusterTime of a snapshot read.
	snapshotTime value.Value
	// charge covers what the results hold, and the command, of which they keep parts.
	charge      allowance.Charge
	commandSize int64
}

// weigh refuses a cursor that holds more than its user may keep between requests.
func (o *openCursor) weigh() error { return o.charge.Set(o.commandSize + o.held()) }

// Close ends the results, and their charge.
func (o *openCursor) Close() {
	o.charge.Release()
	o.results.Close()
}

// results are the documents behind a cursor.
type results interface {
	// resume prepares for next under a later request, and suspend ends that request's use.
	resume(*call) error
	suspend()
	// next returns a batch, and whether it is the last. It may add fields to the reply's cursor.
	next(c *call, size int64, fields *value.Builder) (batch value.Array, last bool, err error)
	// held returns about how many bytes stay in memory between batches.
	held() int64
	Close()
}

// A queryResults reads a stream from one state of the data.
type queryResults struct {
	*catalog
	cursor.Batcher
	stream mongoquery.Stream
	// scanned, if set, is the collection of a find, which ends if that is dropped or renamed.
	scanned *database.Info
}

// openResults starts a stream on a catalog of its own.
func (c *call) openResults(open func(*catalog) (mongoquery.Stream, error)) (r *queryResults, err error) {
	k, err := c.openCatalog()
	if err != nil {
		return nil, err
	}
	// Deferred, so that a panic that the caller survives does not pin the snapshot's pages for ever.
	defer func() {
		if r == nil {
			k.Close()
		}
	}()
	stream, err := open(k)
	if err != nil {
		return nil, err
	}
	return &queryResults{catalog: k, stream: stream, Batcher: cursor.Batcher{Stream: stream}}, nil
}

func (r *queryResults) resume(c *call) error {
	if r.scanned != nil && r.snapshot != nil {
		newest, err := c.engine.store.Read(c.ctx, c.request.Keys)
		if err != nil {
			return err
		}
		defer newest.Close()
		info, err := database.Read(&newest.View, c.caller()).Lookup(r.scanned.Namespace)
		if err != nil {
			return err
		}
		if info == nil || info.UUID != r.scanned.UUID {
			return errcode.New(errcode.QueryPlanKilled, "collection %v was dropped or renamed", r.scanned.Namespace)
		}
	}
	return r.catalog.resume(c)
}

func (r *queryResults) next(_ *call, size int64, _ *value.Builder) (value.Array, bool, error) {
	return r.Next(size)
}

func (r *queryResults) held() int64 {
	if r.pipeline == nil {
		return int64(r.Held())
	}
	return int64(r.Held()) + r.pipeline.Held()
}

// Close ends the stream, and then the state that it read.
func (r *queryResults) Close() {
	r.stream.Close()
	r.catalog.Close()
}

// A firstBatch says how a command wants its cursor opened.
type firstBatch struct {
	namespace string
	// size is the batchSize given, if any, and otherwise stands in for it.
	size      value.Value
	otherwise int64
	// single closes the cursor after this batch, and patient is noCursorTimeout.
	single, patient bool
}

// replyWithCursor replies with the first batch, and keeps a cursor if more may follow. It takes the
// results over.
func (c *call) replyWithCursor(r results, first firstBatch) error {
	size, started := first.otherwise, time.Now()
	if first.size.IsNumber() {
		size = argument.Int(first.size)
	}
	defer func() {
		if c.result.Cursor == 0 {
			r.Close()
		}
	}()
	var fields value.Builder
	batch, last, err := r.next(c, size, &fields)
	if last = last || first.single; err == nil && !last {
		err = c.keepCursor(r, first, time.Since(started))
	}
	if err != nil {
		return err
	}
	fields.Add("atClusterTime", c.snapshotTime())
	c.addBatch(&fields, "firstBatch", batch, first.namespace, last)
	return nil
}

// keepCursor suspends the results and registers them. If it fails, they remain the caller's to close.
func (c *call) keepCursor(r results, first firstBatch, elapsed time.Duration) error {
	r.suspend()
	state := &openCursor{
		results: r, rights: c.request.User, transaction: c.transaction, timeLeft: c.MaxTime, snapshotTime: c.snapshotTime(),
		charge: c.engine.held.Open(c.user.Name), commandSize: int64(len(c.request.Command)),
	}
	state.spend(elapsed)
	if err := state.weigh(); err != nil {
		return err
	}
	entry := &cursorEntry{Owner: cursor.Owner(c.operation.Owner), Namespace: first.namespace, Patient: first.patient, State: state}
	if err := c.engine.cursors.Add(entry); err != nil {
		state.charge.Release()
		return err
	}
	c.result.Cursor = entry.ID
	return nil
}

// replyWithList is replyWithCursor for the commands that list, which send all at once by default.
func (c *call) replyWithList(namespace string, find func(*catalog) ([]value.Doc, error)) error {
	var docs list
	r, err := c.openResults(func(k *catalog) (_ mongoquery.Stream, err error) {
		docs, err = find(k)
		return &docs, err
	})
	if err != nil {
		return err
	}
	r.Limit = int64(len(docs))
	return c.replyWithCursor(r, firstBatch{
		namespace: namespace, size: c.body.At("cursor.batchSize"), otherwise: cursor.Unbounded, single: len(docs) == 0,
	})
}

func (c *call) addBatch(fields *value.Builder, name string, batch value.Array, namespace string, last bool) {
	const room = 256 // for the other fields, so that a large batch is not copied as the reply grows
	id := c.result.Cursor
	if c.result.Last = last; last {
		id = 0
	}
	fields.Grow(len(batch) + len(namespace) + room)
	fields.Add(name, batch.Value())
	fields.Add("id", value.Int64(id))
	fields.Add("ns", value.String(namespace))
	c.reply.Grow(fields.Size() + room)
	c.reply.Add("cursor", fields.Doc().Value())
}

func (o *openCursor) spend(elapsed time.Duration) {
	if o.timeLeft > 0 {
		o.timeLeft = max(o.timeLeft-elapsed, time.Nanosecond)
	}
}

// snapshotTime names the state of a snapshot read, so that the session's later reads can ask for it.
func (c *call) snapshotTime() value.Value {
	if c.ReadConcern.Level != argument.Snapshot || c.InTransaction {
		return value.Missing
	}
	return history.ClusterTime(c.result.Head)
}
