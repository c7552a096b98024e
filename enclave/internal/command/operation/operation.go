// Package operation tracks the commands in progress, so that they can be listed and stopped.
package operation

import (
	"math/rand/v2"
	"sync"
	"time"

	"example.com/qshield/mongoquery/value"
)

// An Operation is a command in progress. Its exported fields do not change while it is listed.
type Operation struct {
	// ID is random, since a counter would tell a user how busy the others are.
	ID      int32
	User    string
	Session [16]byte
	Command value.Doc
	Started time.Time
	// Stop cancels the command's context.
	Stop func(cause error)

	previous, next *Operation
}

// A List holds the operations in progress. The zero List is empty. It is safe for concurrent use.
type List struct {
	mu    sync.Mutex
	first *Operation
}

// Add lists an operation and gives it an ID.
func (l *List) Add(op *Operation) {
	op.ID = rand.Int32()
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

// Each calls visit with every operation. None finishes meanwhile, so visit must be brief.
func (l *List) Each(visit func(*Operation)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for op := l.first; op != nil; op = op.next {
		visit(op)
	}
}
