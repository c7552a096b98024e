package read

import (
	"cmp"
	"math"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A tail is a tailable cursor. Like a change stream it holds only its command and a position, and
// each batch is a query of its own on the newest state.
type tail struct {
	args     call.Args
	uuid     [16]byte
	position database.Tail
	// skip and left are the matches that are still to be skipped, and to be sent.
	skip, left int64
	batcher    cursor.Batcher
	awaits     bool
	// resumed is set after the first batch, which does not wait.
	resumed bool
}

// openTail returns the cursor of a tailable find on a collection that exists.
func openTail(c *call.Call, info *database.Info) (*tail, error) {
	switch {
	case info.Kind == catalog.View || info.Kind == catalog.TimeSeries:
		return nil, errcode.New(errcode.InvalidPipelineOperator, "tailable cursors are not supported on a view or a time-series collection")
	case info.Kind != catalog.Capped:
		return nil, errcode.New(errcode.BadValue, "tailable cursor requested on non capped collection; use a change stream")
	case c.InTransaction || c.ReadConcern.Level == mongoquery.ReadSnapshot:
		return nil, errcode.New(errcode.OperationNotSupportedInTransaction, "a tailable cursor cannot read one snapshot, as a transaction does")
	}
	return &tail{
		args: c.Args, uuid: info.UUID, awaits: c.Arg("awaitData").Truthy(),
		position: database.Tail{Backward: mongoquery.IntArgument(c.Body.At("hint.$natural")) < 0},
		skip:     mongoquery.IntArgument(c.Arg("skip")), left: cmp.Or(mongoquery.IntArgument(c.Arg("limit")), math.MaxInt64),
	}, nil
}

// Next implements [cursor.Results]. As in mongod, a cursor that finds the collection empty ends.
func (t *tail) Next(c *call.Call, size int64, _ *value.Builder) (batch value.Array, last bool, err error) {
	wait := cmp.Or(c.MaxTime, defaultAwait)
	defer func(own call.Args) { c.Args = own }(c.Args)
	c.Args = t.args
	err = await(c, wait, func(k *Catalog) (done bool, err error) {
		batch, err = t.poll(c, k, size)
		last = size > 0 && t.position.Last == 0
		return !t.resumed || !t.awaits || last || !batch.IsEmpty(), err
	})
	return batch, last, err
}

func (t *tail) poll(c *call.Call, k *Catalog, size int64) (value.Array, error) {
	ns := c.Namespace()
	if info, err := k.Lookup(ns); err != nil || info == nil || info.UUID != t.uuid {
		return nil, cmp.Or(err, planKilled(ns))
	}
	k.tail = t
	stream, err := openQuery(c, k, FindQuery)
	if err != nil {
		return nil, err
	}
	defer func() {
		stream.Close()
		t.batcher.Stream = nil
	}()
	t.batcher.Stream, t.batcher.Memory = stream, c.Memory
	batch, _, err := t.batcher.Next(size)
	return batch, err
}

// Resume implements [cursor.Results].
func (t *tail) Resume(*call.Call) error {
	t.resumed = true
	return nil
}

// Suspend implements [cursor.Results].
func (*tail) Suspend() {}

// Held implements [cursor.Results].
func (t *tail) Held() int64 { return int64(t.batcher.Held()) }

// Awaits implements [cursor.Results].
func (t *tail) Awaits() bool { return t.awaits }

// Close has nothing to let go of.
func (*tail) Close() {}

// A tailSource is what follows a tail's position in its collection.
type tailSource struct {
	mongoquery.Source
	collection *database.Collection
	tail       *tail
}

// Find applies the command's skip and limit too, which count over all batches.
func (s tailSource) Find(r *mongoquery.Request) (mongoquery.Stream, bool, error) {
	docs, err := s.collection.Follow(&s.tail.position, r)
	return pagedStream{docs, s.tail}, false, err
}

type pagedStream struct {
	mongoquery.Stream
	tail *tail
}

// Next returns nil at the end.
func (s pagedStream) Next() (value.Doc, error) {
	for t := s.tail; t.left > 0; t.skip-- {
		doc, err := s.Stream.Next()
		if doc == nil {
			return nil, err
		}
		if t.skip == 0 {
			t.left--
			return doc, nil
		}
	}
	return nil, nil
}
