package store

import (
	"context"
	"slices"
	"time"
)

const (
	// minPatience is the least time for which others keep off the keys of a transaction that runs again.
	minPatience = 100 * time.Millisecond
	// A quick transaction that has lost so often wants other keys each time, as one that takes the first
	// job from a list does. Then others keep off its whole tables.
	manyLosses = 3
)

// A place is a transaction's in the queue of those that have lost a conflict. While it is there, nobody who
// came later changes a key that it needed, so it loses only to those before it, and a hot key starves nobody.
//
// The queue only spares retries: validation alone keeps the data right. So a place can simply lapse, and
// one whose transaction has become slow or stuck does.
type place struct {
	needs  keySet
	losses int
	// until is when the place lapses. It is zero while the transaction waits for its turn.
	until time.Time
	left  chan struct{} // nil until it has joined
}

// A queue is in the order of first losses. The store's writer lock guards it and its places.
type queue []*place

// ahead returns the last place before p that keeps it from changing some keys, or nil.
func (q queue) ahead(p *place, changes keySet) *place {
	if i := slices.Index(q, p); i >= 0 {
		q = q[:i]
	}
	for _, other := range slices.Backward(q) {
		if other.needs.meets(changes) && (other.until.IsZero() || time.Now().Before(other.until)) {
			return other
		}
	}
	return nil
}

func (q *queue) remove(p *place) {
	if p.left != nil {
		*q = slices.DeleteFunc(*q, func(other *place) bool { return other == p })
		close(p.left)
		p.left = nil
	}
}

// awaitTurn queues a transaction that has lost, and returns when it may run again. It then has twice as
// long as its last run took.
func (s *Store) awaitTurn(ctx context.Context, p *place, lost footprint, took time.Duration) error {
	if p.losses++; p.losses >= manyLosses && took < minPatience {
		lost.needs = slices.Concat(lost.needs, lost.tables).sealed()
	}
	for {
		s.writer.Lock()
		if p.left == nil {
			p.left, s.queue = make(chan struct{}), append(s.queue, p)
		}
		p.needs, p.until = lost.needs, time.Time{}
		ahead := s.queue.ahead(p, lost.changes)
		if ahead == nil {
			p.until = time.Now().Add(2*took + minPatience)
			s.writer.Unlock()
			return ctx.Err()
		}
		left := ahead.left
		s.writer.Unlock()
		select {
		case <-left:
		case <-time.After(minPatience / 4):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (s *Store) leaveQueue(p *place) {
	if p.left != nil {
		s.writer.Lock()
		defer s.writer.Unlock()
		s.queue.remove(p)
	}
}
