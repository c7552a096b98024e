package account

import (
	"sync/atomic"

	"example.com/qshield/mongoquery/errcode"
)

// A Charge is the memory of one query, statement or transaction: a mongoquery.Meter. It is part of a
// Request and ends with it, unless it is kept for a later one. The Meter's methods are safe for
// concurrent use, and do nothing while the Charge is kept. The zero Charge holds nothing.
type Charge struct {
	account *Account
	user    *user
	request *Request // nil while the charge is kept
	// bytes includes need, the largest working memory so far.
	bytes, need atomic.Int64
	// kept is what the charge held when it was last kept.
	kept int64
}

// NewCharge returns an empty Charge on the request.
func (r *Request) NewCharge() *Charge { return &Charge{account: r.account, user: r.user, request: r} }

// Grow takes more memory. It may wait for some, and fails if there is none.
func (c *Charge) Grow(bytes int) error { return c.take(int64(bytes), true) }

// TryGrow takes memory only if it is plentiful. It never waits.
func (c *Charge) TryGrow(bytes int) bool { return c.take(int64(bytes), false) == nil }

func (c *Charge) take(bytes int64, needed bool) error {
	if c.request == nil {
		return nil
	}
	if err := c.request.take(bytes, needed); err != nil {
		return err
	}
	c.bytes.Add(bytes)
	return nil
}

// Shrink gives memory back.
func (c *Charge) Shrink(bytes int) {
	if c.request != nil {
		c.bytes.Add(-int64(bytes))
		c.request.give(int64(bytes))
	}
}

// Set grows or shrinks the charge to a size.
func (c *Charge) Set(bytes int) error {
	more := bytes - int(c.bytes.Load())
	if more > 0 {
		return c.Grow(more)
	}
	c.Shrink(-more)
	return nil
}

// Need makes sure of so much working memory. The charge holds its largest need until it is kept or closed.
func (c *Charge) Need(bytes int) error {
	for {
		had := c.need.Load()
		more := bytes + bytes/16 - int(had)
		if int64(bytes) <= had || c.request == nil {
			return nil
		}
		if err := c.Grow(more); err != nil {
			return err
		}
		if c.need.CompareAndSwap(had, had+int64(more)) {
			return nil
		}
		c.Shrink(more)
	}
}

// Keep takes the charge out of its request, to wait for [Charge.Resume] or [Charge.Close]. It fails
// if the charge has grown and its user may not keep so much. The caller then closes it.
func (c *Charge) Keep() error {
	c.Shrink(int(c.need.Swap(0)))
	a, r, bytes := c.account, c.request, c.bytes.Load()
	grown := bytes > c.kept
	c.request, c.kept = nil, bytes
	r.used.Add(-bytes)
	a.mu.Lock()
	defer a.mu.Unlock()
	c.user.holders++
	a.add(c.user, Usage{Held: bytes, Idle: bytes})
	r.grant(max(r.granted.Load()-bytes, 0))
	if grown && !a.allows(c.user.Idle, a.all.Idle, 2) {
		return a.refusal()
	}
	return nil
}

// Resume makes a kept or zero charge part of a request of the same user.
func (c *Charge) Resume(r *Request) {
	a := r.account
	a.mu.Lock()
	defer a.mu.Unlock()
	bytes := c.drop()
	c.account, c.user, c.request = a, r.user, r
	r.used.Add(bytes)
	r.grant(r.granted.Load() + bytes)
}

// Close gives everything back. A charge that is part of a request can be used again.
func (c *Charge) Close() {
	if c.request != nil {
		c.need.Store(0)
		c.Shrink(int(c.bytes.Load()))
	} else if a := c.account; a != nil {
		a.mu.Lock()
		defer a.mu.Unlock()
		c.bytes.Add(-c.drop())
	}
}

// drop takes a kept charge off the account, and returns its size. The caller holds the account's lock.
func (c *Charge) drop() int64 {
	if c.user == nil {
		return 0
	}
	c.account.add(c.user, Usage{Held: -c.kept, Idle: -c.kept})
	c.account.leave(c.user)
	c.user = nil
	return c.kept
}

// A Spill is the temporary pages of one query. It outlives its request, and serves one goroutine.
type Spill struct {
	account *Account
	user    *user
	bytes   int64
}

// NewSpill returns an empty Spill of the charge's user, which the caller closes.
func (c *Charge) NewSpill() *Spill {
	c.account.mu.Lock()
	defer c.account.mu.Unlock()
	c.user.holders++
	return &Spill{account: c.account, user: c.user}
}

// Grow counts more pages, unless they would pass the quota.
func (s *Spill) Grow(bytes int) error {
	a, more := s.account, int64(bytes)
	a.mu.Lock()
	defer a.mu.Unlock()
	if quota := a.limits.Spill; s.user.Spilled+more > quota || a.all.Spilled+more > spillers*quota {
		return errcode.New(errcode.OutOfDiskSpace,
			"queries may spill %d MiB for a user (--spill-mib) and %d MiB in all; sort or group less, or close cursors", quota>>20, spillers*quota>>20)
	}
	s.bytes += more
	a.add(s.user, Usage{Spilled: more})
	return nil
}

// Close gives the space back.
func (s *Spill) Close() {
	s.account.mu.Lock()
	defer s.account.mu.Unlock()
	s.account.add(s.user, Usage{Spilled: -s.bytes})
	s.account.leave(s.user)
}
