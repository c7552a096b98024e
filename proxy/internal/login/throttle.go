package login

import (
	"context"
	"sync"
	"time"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/proxy/internal/recent"
)

const (
	// After freeFailures, a guesser's logins are answered one at a time, at an interval that doubles
	// from firstInterval up to maxDoublings times.
	freeFailures  = 5
	firstInterval = 125 * time.Millisecond
	maxDoublings  = 5
	// maxWait is the longest that a login waits for its turn. Later ones are refused unexamined.
	maxWait = 8 * time.Second
	// amnesty is the quiet time after which failures are forgotten.
	amnesty     = 15 * time.Minute
	maxGuessers = 16384
)

// A guesser is one machine trying one name, so that nobody can lock out a user who is elsewhere.
type guesser struct{ peer, name string }

type record struct {
	failures int
	// lastTurn is when the latest login is, or was, answered.
	lastTurn time.Time
}

// A throttle slows down the guessing of passwords.
type throttle struct {
	mu      sync.Mutex
	records *recent.Map[guesser, record]
}

func newThrottle() *throttle { return &throttle{records: recent.New[guesser, record](maxGuessers)} }

// pace returns when a login may be answered. A right password waits like a wrong one, or the delay
// itself would be the answer.
func (t *throttle) pace(ctx context.Context, who guesser, right bool) error {
	wait := t.reserve(who, right)
	if wait > maxWait {
		return errcode.New(errcode.AuthenticationFailed, "Authentication failed: too many failed logins; try again in a few seconds.")
	}
	select {
	case <-time.After(wait):
	case <-ctx.Done():
		return ctx.Err()
	}
	if right {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.records.Delete(who)
	}
	return nil
}

// reserve takes the guesser's next turn, unless it is too far off, and returns the time until then.
func (t *throttle) reserve(who guesser, right bool) time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	r, now := t.records.Get(who), time.Now()
	if now.Sub(r.lastTurn) > amnesty {
		r = record{}
	}
	var wait time.Duration
	if r.failures >= freeFailures {
		wait = max(0, r.lastTurn.Sub(now)+firstInterval<<min(r.failures-freeFailures, maxDoublings))
	}
	if !right {
		r.failures++
	}
	if r.failures > 0 && wait <= maxWait {
		r.lastTurn = now.Add(wait)
		t.records.Put(who, r, 1)
	}
	return wait
}
