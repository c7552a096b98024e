package client

import (
	"maps"
	"sync"
	"time"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// Past this many cursors, those unused for cursorMemory are forgotten.
	manyCursors  = 4096
	cursorMemory = time.Hour
)

// cursors notices a missing batch. A host can run a getMore and withhold its reply; the next getMore
// would then verify, and skip those documents.
//
// A broken connection loses a reply in just the same way, so that is no proof of tampering: the cursor
// ends with CursorNotFound. So does one whose place this process does not know, as after a restart.
type cursors struct {
	mu     sync.Mutex
	open   map[cursorKey]*cursor
	pruned time.Time
}

type cursorKey struct {
	user string
	id   int64
}

type cursor struct {
	// next is the number of the batch that is due.
	next uint64
	// unanswered counts the getMore commands that are on their way, or whose replies never came.
	unanswered uint64
	used       time.Time
}

// begin notes that a getMore is about to be sent, or refuses it.
func (c *cursors) begin(user string, getMore value.Doc) error {
	name, id := getMore.First()
	c.mu.Lock()
	defer c.mu.Unlock()
	if known := c.open[cursorKey{user, id.Int64()}]; known != nil {
		known.unanswered++
		return nil
	}
	if _, err := mongoquery.CommandNamed(name).Check(getMore); err != nil {
		return err
	}
	return errcode.New(errcode.CursorNotFound, "cursor id %d not found", id.Int64())
}

// advance takes the outcome of a getMore, and returns the error that the user gets. If ended is set, the
// cursor is still open in the enclave, and of no more use.
func (c *cursors) advance(user string, getMore value.Doc, reply *verified, failure error) (ended bool, err error) {
	_, id := getMore.First()
	key := cursorKey{user, id.Int64()}
	c.mu.Lock()
	defer c.mu.Unlock()
	known := c.open[key]
	switch {
	case failure != nil:
		return false, failure
	case reply.Cursor == 0: // a refusal, which moves nothing
		if errcode.Of(fault.OfReply(reply.Result)) == errcode.CursorNotFound {
			delete(c.open, key)
		} else if known != nil {
			known.unanswered--
		}
		return false, nil
	case known != nil && reply.Batch == known.next:
		if known.next, known.unanswered, known.used = known.next+1, known.unanswered-1, time.Now(); reply.Last {
			delete(c.open, key)
		}
		return false, nil
	}
	delete(c.open, key)
	if known != nil && reply.Batch-known.next >= known.unanswered {
		return !reply.Last, fault.Integrity("a batch of this cursor went missing; run the query again")
	}
	return !reply.Last, errcode.New(errcode.CursorNotFound, "cursor id %d has ended, since a batch never arrived; run the query again", key.id)
}

// follow notes the cursor that any other command has opened, or those that it has killed.
func (c *cursors) follow(user string, command value.Doc, reply *verified) {
	name, _ := command.First()
	if name != "killCursors" && (reply.Cursor == 0 || reply.Last) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if name == "killCursors" {
		for _, id := range reply.Result.Get("cursorsKilled").Array().All() {
			delete(c.open, cursorKey{user, id.Int64()})
		}
		return
	}
	if c.open == nil {
		c.open = map[cursorKey]*cursor{}
	}
	now := time.Now()
	c.open[cursorKey{user, reply.Cursor}] = &cursor{next: 1, used: now}
	if len(c.open) > manyCursors && now.Sub(c.pruned) > time.Minute {
		c.pruned = now
		maps.DeleteFunc(c.open, func(_ cursorKey, old *cursor) bool { return now.Sub(old.used) > cursorMemory })
	}
}

// killCursor returns the command that closes the cursor of a getMore.
func killCursor(getMore value.Doc) value.Doc {
	_, id := getMore.First()
	return value.NewDoc(
		value.F("killCursors", getMore.Get("collection")), value.F("cursors", value.NewArray(id).Value()), value.F("$db", getMore.Get("$db")),
	)
}
