package command

import (
	"bytes"
	"cmp"
	"slices"
	"strings"
	"time"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// defaultAwait is how long a getMore without maxTimeMS waits for an event.
const defaultAwait = time.Second

var changeStreamFields = argument.Spec{
	argument.Optional("resumeAfter", argument.Doc),
	argument.Optional("startAfter", argument.Doc),
	argument.Optional("startAtOperationTime", argument.Timestamp),
	argument.Optional("fullDocument", argument.OneOf("default", "updateLookup", "whenAvailable", "required")),
	argument.Optional("fullDocumentBeforeChange", argument.OneOf("off", "whenAvailable", "required")),
	argument.Optional("allChangesForCluster", argument.Bool),
	argument.Optional("showExpandedEvents", argument.Bool),
}

// changeStreamStages may follow $changeStream. Each maps one event to at most one.
var changeStreamStages = []string{"$match", "$project", "$addFields", "$set", "$unset", "$replaceRoot", "$replaceWith", "$redact"}

// A changeStream holds only its command and a position. Each batch is a query of its own, on the
// newest state and under the user's rights of that moment.
type changeStream struct {
	command   value.Doc
	namespace database.Namespace
	watch     history.Watch
	position  history.Position
	// awaits is set for getMore, which waits for events.
	awaits bool
}

func (c *call) openChangeStream(ns database.Namespace) (*changeStream, error) {
	spec := c.body.At("pipeline.0.$changeStream")
	if spec.Type() != value.TypeDoc {
		return nil, errcode.New(errcode.ChangeStreamSpecNotObject, "$changeStream stage expects a document as argument")
	}
	options := spec.Doc()
	if err := changeStreamFields.Check("$changeStream", options); err != nil {
		return nil, err
	}
	s := &changeStream{command: c.body, namespace: ns, watch: history.Watch{
		Scope: ns, Expanded: options.Get("showExpandedEvents").Truthy(),
		FullDocument: options.Get("fullDocument").Str(), BeforeChange: options.Get("fullDocumentBeforeChange").Str(),
	}}
	everything := options.Get("allChangesForCluster").Truthy()
	if everything {
		s.watch.Scope = database.Namespace{}
	}
	if err := cmp.Or(c.checkChangeStream(), c.checkWatched(ns, everything), c.markWatched()); err != nil {
		return nil, err
	}
	head, _ := c.engine.store.Status()
	var err error
	s.position, err = startPosition(options, head)
	return s, err
}

func (c *call) checkChangeStream() error {
	switch {
	case c.InTransaction:
		return errcode.New(errcode.OperationNotSupportedInTransaction, "$changeStream cannot be used in a transaction")
	case c.ReadConcern.Level&(argument.Local|argument.Majority) == 0:
		return errcode.New(errcode.InvalidOptions, "$changeStream supports only the readConcern level majority")
	}
	for i, stage := range c.arg("pipeline").Array().All() {
		if name, _ := stage.Doc().First(); i > 0 && !slices.Contains(changeStreamStages, name) {
			return errcode.New(errcode.IllegalOperation, "%s is not permitted in a $changeStream pipeline", name)
		}
	}
	return nil
}

func (c *call) checkWatched(ns database.Namespace, everything bool) error {
	access := c.user.Access(ns.DB, ns.Collection)
	switch {
	case everything && ns != database.Namespace{DB: "admin"}:
		return errcode.New(errcode.InvalidOptions, "allChangesForCluster needs {aggregate: 1} on the admin database")
	case everything:
		return nil
	case history.IsInternal(ns.DB) || strings.HasPrefix(ns.Collection, "system."):
		return errcode.New(errcode.InvalidNamespace, "$changeStream may not be opened on an internal database or collection")
	case !c.user.Sees(ns.DB), ns.Collection != "" && (!access.Read || access.Operators != nil || access.MinGroup > 0):
		return errcode.New(errcode.Unauthorized, "not authorized to watch %s", strings.TrimSuffix(ns.String(), "."))
	case ns.Collection == "":
		return nil
	}
	return c.read(func(k *catalog) error {
		_, err := k.Collection(ns) // refuses a view
		return err
	})
}

// markWatched has bulk writes recorded from now on.
func (c *call) markWatched() error {
	return c.read(func(k *catalog) error {
		watched, err := history.IsWatched(k.view)
		if !watched && err == nil {
			_, err = c.engine.store.Write(c.ctx, c.request.Keys, history.MarkWatched)
		}
		return err
	})
}

func startPosition(options value.Doc, head store.Stamp) (history.Position, error) {
	resumeAfter, startAfter, at := options.Get("resumeAfter").Doc(), options.Get("startAfter").Doc(), options.Get("startAtOperationTime")
	switch hasToken := resumeAfter != nil || startAfter != nil; {
	case resumeAfter != nil && startAfter != nil:
		return history.Position{}, errcode.New(50865, "do not specify both 'resumeAfter' and 'startAfter' in a $changeStream stage")
	case hasToken && !at.IsNullish():
		return history.Position{}, errcode.New(40674, "only one type of resume option is allowed")
	case resumeAfter != nil:
		return history.Resume(resumeAfter, false)
	case startAfter != nil:
		return history.Resume(startAfter, true)
	case !at.IsNullish():
		return history.From(at, head), nil
	}
	return history.After(head), nil
}

func (s *changeStream) resume(c *call) error {
	s.awaits = true
	return resumable(c.markWatched())
}

func (*changeStream) suspend() {}

func (*changeStream) held() int64 { return 0 }

// Close has nothing to let go of.
func (*changeStream) Close() {}

func (s *changeStream) next(c *call, size int64, fields *value.Builder) (batch value.Array, last bool, err error) {
	deadline := time.NewTimer(cmp.Or(c.MaxTime, defaultAwait))
	defer deadline.Stop()
	c.body = s.command
	for waiting := true; waiting; {
		committed := c.engine.store.Changed()
		if err := c.read(func(k *catalog) (err error) {
			batch, last, err = s.poll(c, k, size)
			return err
		}); err != nil {
			return nil, false, resumable(err)
		}
		if !s.awaits || last || !batch.IsEmpty() {
			break
		}
		select {
		case <-committed:
		case <-deadline.C:
			waiting = false
		case <-c.ctx.Done():
			return nil, false, c.ctx.Err()
		}
	}
	fields.Add("postBatchResumeToken", s.position.Token().Value())
	return batch, last, nil
}

// poll reads a batch from one state, and moves the position past it.
func (s *changeStream) poll(c *call, k *catalog, size int64) (value.Array, bool, error) {
	events, err := history.NewReader(k.view, k.DB, c.caller(), s.watch, s.position)
	if err != nil {
		return nil, false, err
	}
	k.events = events
	options, err := c.eventOptions(k, s.namespace)
	if err != nil {
		return nil, false, err
	}
	pipeline, err := mongoquery.ParseAggregate(c.arg("pipeline").Array(), options)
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

// eventOptions are queryOptions without the collection's default collation, which a stream ignores.
func (c *call) eventOptions(k *catalog, ns database.Namespace) (mongoquery.QueryOptions, error) {
	options, err := c.queryOptions(k, database.Namespace{DB: ns.DB}, c.body)
	options.Namespace = ns
	return options, err
}

// trackedEvents are events after the user's stages, with the position before the latest.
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

// resumable labels a passing failure, so that drivers open the stream again by themselves.
func resumable(err error) error {
	if errcode.Of(err) != errcode.HostUnreachable {
		return err
	}
	labelled := *refusalOf(err)
	labelled.Labels = []string{"ResumableChangeStreamError"}
	return &labelled
}
