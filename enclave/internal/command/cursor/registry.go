// Package cursor keeps the cursors that are open between requests, cuts results into batches, and
// answers getMore and killCursors.
//
// A cursor belongs to one user and one logical session. To any other user it does not exist. One
// request at a time holds it, from [Registry.Take] to [Registry.Return] or [Registry.Remove].
package cursor

import (
	"crypto/rand"
	"encoding/binary"
	"sync"
	"time"

	"example.com/qshield/mongoquery/errcode"
)

// An Owner is a user in a logical session. The zero Session stands for none.
type Owner struct {
	User    string
	Session [16]byte
}

// A State is what a cursor holds between requests.
type State interface{ Close() }

// A Cursor is a position in a result. Its exported fields do not change once it is registered.
type Cursor[S State] struct {
	ID        int64
	Owner     Owner
	Namespace string
	// NoTimeout is noCursorTimeout, which chooses the longer of the two time-outs.
	NoTimeout bool
	State     S

	used time.Time
	// stop ends the request that holds the cursor. It is nil while the cursor is idle.
	stop   func(cause error)
	killed bool
}

// Limits bound what idle clients can make a Registry hold.
type Limits struct {
	// Total and PerUser count open cursors.
	Total, PerUser int
	// Idle is how long a cursor waits for its next getMore, and NoTimeoutIdle how long one opened
	// with noCursorTimeout does.
	Idle, NoTimeoutIdle time.Duration
}

// A Registry holds the open cursors. It is safe for concurrent use.
type Registry[S State] struct {
	limits Limits

	mu      sync.Mutex
	open    map[int64]*Cursor[S]
	perUser map[string]int
}

// NewRegistry returns a Registry with no cursors.
func NewRegistry[S State](limits Limits) *Registry[S] {
	return &Registry[S]{limits: limits, open: map[int64]*Cursor[S]{}, perUser: map[string]int{}}
}

// Add gives an idle cursor its ID. If it fails, the cursor's State remains the caller's to close.
func (r *Registry[S]) Add(c *Cursor[S]) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.open) >= r.limits.Total || r.perUser[c.Owner.User] >= r.limits.PerUser {
		return errcode.New(errcode.OperationFailed,
			"too many open cursors (at most %d for a user and %d in all); close some or read them to their end",
			r.limits.PerUser, r.limits.Total)
	}
	for c.ID == 0 || r.open[c.ID] != nil {
		var random [8]byte
		rand.Read(random[:])
		c.ID = int64(binary.BigEndian.Uint64(random[:]) >> 1)
	}
	c.used = time.Now()
	r.open[c.ID] = c
	r.perUser[c.Owner.User]++
	return nil
}

// Take hands a cursor to a request. If the cursor is killed meanwhile, stop is called.
func (r *Registry[S]) Take(id int64, owner Owner, namespace string, stop func(cause error)) (*Cursor[S], error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.open[id]
	switch {
	case c == nil || c.Owner.User != owner.User:
		return nil, errcode.New(errcode.CursorNotFound, "cursor id %d not found", id)
	case c.Namespace != namespace:
		return nil, errcode.New(errcode.Unauthorized, "cursor %d belongs to %s, not to %s", id, c.Namespace, namespace)
	case c.Owner != owner:
		return nil, errcode.New(50738, "cursor %d was opened in another session", id)
	case c.stop != nil:
		return nil, errcode.New(errcode.CursorInUse, "cursor id %d is already in use", id)
	}
	c.stop = stop
	return c, nil
}

// Return makes a taken cursor idle again, or closes it if it was killed meanwhile.
func (r *Registry[S]) Return(c *Cursor[S]) {
	r.mu.Lock()
	killed := c.killed
	if !killed {
		c.stop, c.used = nil, time.Now()
	}
	r.mu.Unlock()
	if killed {
		r.Remove(c)
	}
}

// Remove closes a taken cursor.
func (r *Registry[S]) Remove(c *Cursor[S]) {
	r.mu.Lock()
	r.forget(c)
	r.mu.Unlock()
	c.State.Close()
}

// Kill ends the cursors that match. One in use closes when it comes back.
func (r *Registry[S]) Kill(match func(*Cursor[S]) bool) {
	var idle []S
	r.mu.Lock()
	for _, c := range r.open {
		if match(c) && r.kill(c) {
			idle = append(idle, c.State)
		}
	}
	r.mu.Unlock()
	for _, state := range idle {
		state.Close()
	}
}

// KillOne ends the cursor with an id if its owner is allowed, and reports whether it did.
func (r *Registry[S]) KillOne(id int64, allowed func(Owner) bool) bool {
	r.mu.Lock()
	c := r.open[id]
	found := c != nil && allowed(c.Owner)
	idle := found && r.kill(c)
	r.mu.Unlock()
	if idle {
		c.State.Close()
	}
	return found
}

// kill reports whether the cursor was idle, in which case the caller closes it.
func (r *Registry[S]) kill(c *Cursor[S]) (idle bool) {
	if c.killed = true; c.stop != nil {
		c.stop(errcode.New(errcode.CursorKilled, "cursor id %d was killed", c.ID))
		return false
	}
	r.forget(c)
	return true
}

// Expire closes the cursors that have been idle for too long.
func (r *Registry[S]) Expire(now time.Time) {
	r.Kill(func(c *Cursor[S]) bool {
		limit := r.limits.Idle
		if c.NoTimeout {
			limit = r.limits.NoTimeoutIdle
		}
		return c.stop == nil && now.Sub(c.used) > limit
	})
}

func (r *Registry[S]) forget(c *Cursor[S]) {
	delete(r.open, c.ID)
	if r.perUser[c.Owner.User]--; r.perUser[c.Owner.User] == 0 {
		delete(r.perUser, c.Owner.User)
	}
}
