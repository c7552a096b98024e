package client

import (
	"maps"
	"sync"
	"time"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/value"
)

const (
	// Past this many cursors, those unused for cursorMemory are forgotten.
	manyCursors  = 4096
	cursorMemory = time.Hour
)

// cursors notices a missing batch. A host can run a getMore and withhold its reply; the next getMore
// would then verify, and skip those documents.
type cursors struct {
	mu     sync.Mutex
	open   map[int64]cursor
	pruned time.Time
}

type cursor struct {
	next uint64
	used time.Time
}

func (c *cursors) follow(command value.Doc, reply *verified) error {
	name, _ := command.First()
	if reply.Cursor == 0 && name != "killCursors" {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if name == "killCursors" {
		for _, id := range reply.Result.Get("cursorsKilled").Array().All() {
			delete(c.open, id.Int64())
		}
		return nil
	}
	if reply.Batch != c.open[reply.Cursor].next {
		return fault.Integrity("a batch of this cursor went missing; run the query again")
	}
	if reply.Last {
		delete(c.open, reply.Cursor)
		return nil
	}
	if c.open == nil {
		c.open = map[int64]cursor{}
	}
	now := time.Now()
	c.open[reply.Cursor] = cursor{reply.Batch + 1, now}
	if len(c.open) > manyCursors && now.Sub(c.pruned) > time.Minute {
		c.pruned = now
		maps.DeleteFunc(c.open, func(_ int64, old cursor) bool { return now.Sub(old.used) > cursorMemory })
	}
	return nil
}
