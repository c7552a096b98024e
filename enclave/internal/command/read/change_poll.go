package read

import (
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

// longestAwait ends a wait early where documents expire, since only a new request brings a later time.
const longestAwait = time.Minute

// Resume implements [cursor.Results].
func (s *changeStream) Resume(c *call.Call) error {
	s.resumed = true
	if err := markWatched(c); err != nil {
		return label(err)
	}
	return label(s.sweep(c))
}

// Suspend implements [cursor.Results].
func (*changeStream) Suspend() {}

// Held implements [cursor.Results].
func (*changeStream) Held() int64 { return 0 }

// Close has nothing to let go of.
func (*changeStream) Close() {}

// Next implements [cursor.Results].
func (s *changeStream) Next(c *call.Call, size int64, fields *value.Builder) (batch value.Array, last bool, err error) {
	wait := cmp.Or(c.MaxTime, defaultAwait)
	if s.expires {
		wait = min(wait, longestAwait)
	}
	c.Body, c.Plan = s.command, s.plan
	if err := await(c, wait, func(k *Catalog) (done bool, err error) {
		batch, last, err = s.poll(c, k, size)
		return !s.resumed || last || !batch.IsEmpty(), err
	}); err != nil {
		return nil, false, label(err)
	}
	fields.Add("postBatchResumeToken", s.position.Token().Value())
	return batch, last, nil
}

// await polls the newest state, and again after each commit, until poll is done or the wait is over.
func await(c *call.Call, wait time.Duration, poll func(*Catalog) (done bool, err error)) error {
	deadline := time.NewTimer(wait)
	defer deadline.Stop()
	for {
		committed, done := c.Store.Changed(), false
		if err := With(c, func(k *Catalog) (err error) {
			done, err = poll(k)
			return err
		}); err != nil || done {
			return err
		}
		select {
		case <-committed:
		case <-deadline.C:
			return nil
		case <-c.Ctx.Done():
			return c.Ctx.Err()
		}
	}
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
	tracked := &trackedEvents{stream: stream, events: events, splits: s.splits, position: s.position}
	batch, drained, err := (&cursor.Batcher{Stream: tracked, Memory: c.Memory}).Next(size)
	if err != nil {
		return nil, false, err
	}
	if !drained && batch.Len() < tracked.count { // the last event did not fit
		s.position = tracked.before
		return batch, false, nil
	}
	s.position = tracked.position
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

// label tells drivers whether they should open the stream again by themselves.
func label(err error) error {
	var name string
	switch errcode.Of(err) {
	case errcode.HostUnreachable, errcode.ShutdownInProgress:
		name = "ResumableChangeStreamError"
	case errcode.ChangeStreamFatalError, errcode.ChangeStreamHistoryLost:
		name = "NonResumableChangeStreamError"
	default:
		return err
	}
	labelled := *call.RefusalOf(err)
	labelled.Labels = []string{name}
	return &labelled
}
