package history

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Watch says which events a stream wants, and what they hold.
type Watch struct {
	// Scope is a collection, a database if it has no collection, or everything if it is zero.
	Scope database.Namespace
	// FullDocument and BeforeChange are the options fullDocument and fullDocumentBeforeChange.
	FullDocument, BeforeChange string
	// Expanded adds the events of showExpandedEvents.
	Expanded bool
}

// IsInternal reports whether a database is one of MongoDB's own, which have no change streams.
func IsInternal(db string) bool { return db == "admin" || db == "config" || db == "local" }

// covers takes a namespace without a collection for the whole of its database.
func (w Watch) covers(ns database.Namespace) bool {
	if w.Scope.DB == "" {
		return ns.DB != "" && !IsInternal(ns.DB)
	}
	return ns.DB == w.Scope.DB && (w.Scope.Collection == "" || ns.Collection == "" || ns.Collection == w.Scope.Collection)
}

func (w Watch) isEndedBy(change *database.Change) bool {
	if w.Scope.Collection != "" && (change.Kind == database.Dropped || change.Kind == database.Renamed) {
		return true
	}
	return w.Scope.DB != "" && change.Kind == database.DroppedDatabase
}

// A Reader yields the events that one user may see, from a position to the end of one snapshot.
type Reader struct {
	// Position follows the last event, or the whole snapshot once Next has returned nil.
	Position Position
	// Invalidated says that the stream has ended for good.
	Invalidated bool
	// Given counts the fragments of the latest event that the watcher has already.
	Given int

	presenter
	head      store.Stamp
	interrupt func() error
	chunks    *store.Iterator
	// seeking is set until the event that the position's token names has been passed.
	seeking bool

	key     []byte
	changes []database.Change
	next    int
}

// NewReader returns a Reader of the view, which db reads too.
func NewReader(view *store.View, db *database.DB, caller database.Caller, watch Watch, from Position) (*Reader, error) {
	trimmed, err := lastTrimmed(view)
	if err != nil {
		return nil, err
	}
	if trimmed != (moment{}) && bytes.Compare(from.token.moment[:], trimmed[:]) <= 0 {
		return nil, historyLost()
	}
	r := &Reader{Position: from, head: view.Stamp(), interrupt: caller.Interrupt}
	r.presenter = presenter{Watch: watch, db: db, user: caller.User}
	start := from.key
	if start == nil {
		start, r.seeking = from.token.moment.key(), from.token.ordinal > 0
	}
	r.chunks = view.Range(store.Changes, start, nil, false)
	return r, nil
}

func historyLost() error {
	return errcode.New(errcode.ChangeStreamHistoryLost, "cannot resume the change stream: the history no longer reaches back that far")
}

// Next returns the next event, or nil.
func (r *Reader) Next() (value.Doc, error) {
	for !r.Invalidated {
		if r.Position.closing {
			r.Position.closing, r.Position.token.invalidated, r.Position.token.fragment, r.Invalidated = false, true, 0, true
			return r.invalidation(r.Position.token), nil
		}
		if r.next >= len(r.changes) {
			if more, err := r.nextChunk(); !more || err != nil {
				return nil, err
			}
			continue
		}
		if event, err := r.nextChange(); event != nil || err != nil {
			return event, err
		}
	}
	return nil, nil
}

// Close does nothing: the snapshot is the caller's.
func (*Reader) Close() {}

func (r *Reader) nextChunk() (bool, error) {
	if err := r.interrupt(); err != nil {
		return false, err
	}
	more := r.chunks.Next()
	switch {
	case r.chunks.Err() != nil:
		return false, r.chunks.Err()
	case r.seeking && (!more || momentOfKey(r.chunks.Key()) != r.Position.token.moment):
		return false, errcode.New(errcode.ChangeStreamFatalError, "cannot resume the change stream: the token's event was not found")
	case !more:
		if end := After(r.head); bytes.Compare(end.token.moment[:], r.Position.token.moment[:]) > 0 {
			r.Position = end
		}
		return false, nil
	}
	chunk := Chunk(r.chunks.Value())
	r.key, r.changes, r.next = slices.Clone(r.chunks.Key()), chunk.Changes(), 0
	if bytes.Equal(r.key, r.Position.key) {
		r.next = r.Position.next
	}
	if err := r.begin(chunk); err != nil {
		return false, err
	}
	if chunk.isGap() && r.covers(chunk.Namespace()) && r.mayWatch(chunk.Namespace()) {
		return false, historyLost()
	}
	return true, nil
}

// nextChange passes one change, and returns its event if the watcher gets one.
func (r *Reader) nextChange() (value.Doc, error) {
	change, last := &r.changes[r.next], r.Position.token
	r.next++
	if !r.covers(change.Namespace) && !r.covers(change.To) {
		return nil, nil
	}
	t := token{moment: momentOfKey(r.key), ordinal: 1, tag: tagOf(r.chunk, r.next-1)}
	switch {
	case r.seeking && t.tag != last.tag:
		return nil, nil
	case r.seeking:
		r.seeking, r.Position = false, Position{last, r.key, r.next, r.isEndedBy(change) && !last.invalidated}
		if last.fragment == 0 {
			return nil, nil
		}
		t.ordinal, r.Given = last.ordinal, int(last.fragment)
	case t.moment == last.moment:
		t.ordinal, r.Given = last.ordinal+1, 0
	default:
		r.Given = 0
	}
	event, err := r.event(t, change)
	if event != nil {
		r.Position = Position{t, r.key, r.next, r.isEndedBy(change)}
	}
	return event, err
}

// IsWhole reports whether the changes after a head are all recorded, with no gap for a bulk write.
func IsWhole(view *store.View, after store.Stamp) (bool, error) {
	chunks := view.Range(store.Changes, After(after).token.moment.key(), nil, false)
	for chunks.Next() {
		if Chunk(chunks.Value()).isGap() {
			return false, nil
		}
	}
	return chunks.Err() == nil, chunks.Err()
}
