// Package operation tracks the commands in progress, so that they can be listed and stopped.
package operation

import (
	"math"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery/value"
)

// An Operation is a command in progress. Its exported fields do not change while it is listed.
type Operation struct {
	// ID is random, since a counter would tell one user of the others' requests.
	ID      int32
	Owner   session.Key
	Origin  token.Origin
	Command value.Doc
	Started time.Time
	// Stop cancels the command's context.
	Stop func(cause error)

	// indexed and toIndex count the documents of an index build.
	indexed, toIndex atomic.Int64

	previous, next *Operation
}

// ReportIndexing notes how far the command's index build has come.
func (op *Operation) ReportIndexing(done, total int64) {
	op.indexed.Store(done)
	op.toIndex.Store(total)
}

// A List holds the operations in progress, without allocating. The zero List is empty. It is safe
// for concurrent use.
type List struct {
	mu    sync.Mutex
	first *Operation
}

// Add lists an operation, and sets its ID and start.
func (l *List) Add(op *Operation) {
	op.ID, op.Started = 1+rand.Int32N(math.MaxInt32), time.Now()
	l.mu.Lock()
	defer l.mu.Unlock()
	if op.next = l.first; op.next != nil {
		op.next.previous = op
	}
	l.first = op
}

// Remove takes a finished operation off the list.
func (l *List) Remove(op *Operation) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if op.next != nil {
		op.next.previous = op.previous
	}
	if op.previous != nil {
		op.previous.next = op.next
	} else {
		l.first = op.next
	}
	op.previous, op.next = nil, nil
}

// Stop cancels the operations that match. It does not wait for them.
func (l *List) Stop(match func(*Operation) bool, cause error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for op := l.first; op != nil; op = op.next {
		if match(op) {
			op.Stop(cause)
		}
	}
}
