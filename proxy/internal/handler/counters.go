package handler

import (
	"sync/atomic"
	"time"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// An operation is a column of opcounters.
type operation uint8

const (
	opCommand operation = iota
	opQuery
	opGetMore
	opInsert
	opUpdate
	opDelete
	operations
)

// A class is a section of opLatencies.
type class uint8

const (
	commands class = iota
	reads
	writes
	classes
)

// A counting says how the requests of one command are counted.
type counting struct {
	operation operation
	class     class
	// statements is the field whose elements each count as an operation, if there is one.
	statements string
}

var countings = map[string]counting{
	"find": {opQuery, reads, ""}, "getMore": {opGetMore, reads, ""},
	"aggregate": {class: reads}, "count": {class: reads}, "distinct": {class: reads}, "runQuery": {class: reads},
	"insert": {opInsert, writes, "documents"}, "update": {opUpdate, writes, "updates"}, "delete": {opDelete, writes, "deletes"},
	"findAndModify": {class: writes},
}

// counters are what serverStatus reports, for everyone or for one user.
type counters struct {
	requests, bytesIn, bytesOut, failed atomic.Int64
	operations                          [operations]atomic.Int64
	// documents counts those that were inserted, modified and deleted.
	documents [operations]atomic.Int64
	classes   [classes]struct{ active, finished, micros atomic.Int64 }
}

// A tally is the counters that a request goes to. The second is nil before a login.
type tally [2]*counters

func (c *Conn) tally() tally { return tally{&c.handler.all, c.own} }

func (t tally) each(yield func(*counters) bool) {
	_ = yield(t[0]) && t[1] != nil && yield(t[1])
}

// Received counts the bytes of a message from the client.
func (c *Conn) Received(bytes int) {
	for n := range c.tally().each {
		n.bytesIn.Add(int64(bytes))
	}
}

// Sent counts the bytes of a message to the client.
func (c *Conn) Sent(bytes int) {
	for n := range c.tally().each {
		n.bytesOut.Add(int64(bytes))
	}
}

// A countedRequest is one that has begun. Its start is zero if it is not timed.
type countedRequest struct {
	tally
	counting
	start time.Time
}

func (c *Conn) count(cmd *mongoquery.Command, command value.Doc) countedRequest {
	r, statements := countedRequest{tally: c.tally(), counting: countings[cmd.Name]}, 1
	if r.statements != "" {
		statements = command.Get(r.statements).Array().Len()
	}
	if !cmd.Is(mongoquery.Streams) { // which waits by design
		r.start = time.Now()
	}
	for n := range r.each {
		n.requests.Add(1)
		n.operations[r.operation].Add(int64(statements))
		n.classes[r.class].active.Add(1)
	}
	return r
}

func (r countedRequest) end(reply value.Doc) {
	var documents int64
	switch r.operation {
	case opInsert, opDelete:
		documents, _ = reply.Get("n").Whole()
	case opUpdate:
		documents, _ = reply.Get("nModified").Whole()
	}
	failed, elapsed := !reply.Get("ok").Truthy(), time.Since(r.start)
	for n := range r.each {
		n.documents[r.operation].Add(documents)
		class := &n.classes[r.class]
		if class.active.Add(-1); !r.start.IsZero() {
			class.finished.Add(1)
			class.micros.Add(elapsed.Microseconds())
		}
		if failed {
			n.failed.Add(1)
		}
	}
}
