package read

import (
	"bytes"
	"cmp"
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// defaultAwait is how long a getMore without maxTimeMS waits for an event.
const defaultAwait = time.Second

// Resume implements [cursor.Results].
func (s *changeStream) Resume(c *call.Call) error {
	s.resumed = true
	return resumable(markWatched(c))
}

// Suspend implements [cursor.Results].
func (*changeStream) Suspend() {}

// Held implements [cursor.Results].
func (*changeStream) Held() int64 { return 0 }

// Close has nothing to let go of.
func (*changeStream) Close() {}

// Next implements [cursor.Results].
func (s *changeStream) Next(c *call.Call, size int64, fields *value.Builder) (batch value.Array, last bool, err error) {
	deadline := time.NewTimer(cmp.Or(c.MaxTime, defaultAwait))
	defer deadline.Stop()
	c.Body, c.Plan = s.command, s.plan
	for waiting := true; waiting; {
		committed := c.Store.Changed()
		if err := With(c, func(k *Catalog) (err error) {
			batch, last, err = s.poll(c, k, size)
			return err
		}); err != nil {
			return nil, false, resumable(err)
		}
		if !s.resumed || last || !batch.IsEmpty() {
			break
		}
		select {
		case <-committed:
		case <-deadline.C:
			waiting = false
		case <-c.Ctx.Done():
			return nil, false, c.Ctx.Err()
		}
	}
	fields.Add("postBatchResumeToken", s.position.Token().Value())
	return batch, last, nil
}

// poll reads a batch from one state, and moves the position past it.
func (s *changeStream) poll(c *call.Call, k *Catalog, size int64) (value.Array, bool, error) {
	events, err := history.NewReader(k.view, k.DB, c.Caller(), s.watch, s.position)
	if err != nil {
		return nil, false, err
	}
	k.events = events
	options, err := eventOptions(c, k, s.namespace)
	if err != nil {
		return nil, false, err
	}
	pipeline, err := mongoquery.BuildAggregate(c.Plan, options)
	if err != nil {
		return nil, false, err
	}
	stream, err := pipeline.Open(k)
	if err != nil {
		return nil, false, err
	}
	defer stream.Close()
	tracked := &trackedEvents{stream: stream, events: events}
	batch, drained, err := (&cursor.Batcher{Stream: tracked}).Next(size)
	if err != nil {
		return nil, false, err
	}
	if !drained && batch.Len() < tracked.count { // the last event did not fit
		s.position = tracked.before
		return batch, false, nil
	}
	s.position = events.Position
	return batch, events.Invalidated, nil
}

// Awaits implements [cursor.Results].
func (*changeStream) Awaits() bool { return true }

// eventOptions are QueryOptions without the collection's default collation, which a stream ignores.
func eventOptions(c *call.Call, k *Catalog, ns database.Namespace) (mongoquery.QueryOptions, error) {
	options, err := QueryOptions(c, k, database.Namespace{DB: ns.DB}, c.Body)
	options.Namespace = ns
	return options, err
}

// trackedEvents yields what the user's stages make of the events. It remembers the position before the
// latest, so that a batch with no room for that event can go back.
type trackedEvents struct {
	stream mongoquery.Stream
	events *history.Reader
	before history.Position
	count  int
}

// Next refuses an event whose resume token the stages have changed.
func (t *trackedEvents) Next() (value.Doc, error) {
	t.before = t.events.Position
	event, err := t.stream.Next()
	if event == nil || err != nil {
		return nil, err
	}
	if !bytes.Equal(event.Get("_id").Doc(), t.events.Position.Token()) {
		return nil, errcode.New(errcode.ChangeStreamFatalError, "the pipeline changed an event's _id, which is its resume token")
	}
	t.count++
	return event, nil
}

// resumable labels a temporary failure, so that drivers open the stream again by themselves.
func resumable(err error) error {
	if errcode.Of(err) != errcode.HostUnreachable {
		return err
	}
	labelled := *call.RefusalOf(err)
	labelled.Labels = []string{"ResumableChangeStreamError"}
	return &labelled
}
