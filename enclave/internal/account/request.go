package account

import (
	"context"
	"sync/atomic"
	"time"

	"example.com/qshield/internal/protocol/fault"
)

const (
	// baseBytes is what any request holds: its goroutine, its parsed command and a short reply.
	baseBytes = 64 << 10
	// patience bounds one wait for memory. It also ends a wait for a request that is itself waiting
	// for something of the waiter's, such as a lock.
	patience = 10 * time.Second
	// maxWaiting bounds one user's waiting requests, which hold memory meanwhile.
	maxWaiting = 64
)

// A Request is the memory and the processor time of one command while it runs.
type Request struct {
	account *Account
	user    *user
	owner   bool
	ctx     context.Context
	// used is the sum of the request's charges. It draws on the account only when it passes granted.
	used, granted atomic.Int64
	// waiting counts the request's goroutines that wait for memory, and busy says that the account
	// counts it as busy. The account's lock guards both.
	waiting int
	busy    bool
	pace    pace
}

// Admit starts a request that holds so many bytes already. It never waits, since those bytes would
// wait with it: a refusal tells the client to send the request again. The caller closes the Request.
func (a *Account) Admit(ctx context.Context, name string, owner bool, bytes int) (*Request, error) {
	r := &Request{account: a, owner: owner, ctx: ctx}
	r.used.Store(int64(bytes) + baseBytes/2)
	wanted := int64(bytes) + baseBytes
	a.mu.Lock()
	defer a.mu.Unlock()
	if r.user = a.users[name]; r.user == nil {
		r.user = &user{name: name}
		a.users[name] = r.user
	}
	r.user.holders++
	if !r.fits(wanted, 2) {
		defer a.leave(r.user)
		if !r.couldFit(wanted) {
			return nil, a.refusal()
		}
		return nil, a.refusal(fault.Overloaded, fault.NotStarted)
	}
	r.grant(wanted)
	a.running.Add(1)
	return r, nil
}

// Close gives back all that the request holds, apart from the charges that were kept.
func (r *Request) Close() {
	a := r.account
	a.running.Add(-1)
	a.mu.Lock()
	defer a.mu.Unlock()
	r.grant(0)
	a.leave(r.user)
}

// Bind gives the context whose end stops the request's waits.
func (r *Request) Bind(ctx context.Context) { r.ctx = ctx }

// Grow takes memory until the request ends. It may wait.
func (r *Request) Grow(bytes int) error { return r.take(int64(bytes), true) }

func (r *Request) take(bytes int64, needed bool) error {
	if r.used.Add(bytes) <= r.granted.Load() {
		return nil
	}
	err := r.draw(needed)
	if err != nil {
		r.used.Add(-bytes)
	}
	return err
}

// give returns memory to the account once a good part of the grant is unused.
func (r *Request) give(bytes int64) {
	if used, granted := r.used.Add(-bytes), r.granted.Load(); granted-used < max(smallBytes, granted/4) {
		return
	}
	r.account.mu.Lock()
	defer r.account.mu.Unlock()
	r.grant(min(r.granted.Load(), r.used.Load()+baseBytes))
}

// draw raises the grant to what is used, and a little more.
func (r *Request) draw(needed bool) error {
	a := r.account
	a.mu.Lock()
	defer a.mu.Unlock()
	var timeout <-chan time.Time
	for {
		used := r.used.Load()
		wanted := used + min(used/8, smallBytes)
		switch {
		case used <= r.granted.Load():
			return nil
		case r.fits(wanted, 1), needed && r.fits(wanted, 2):
			r.grant(wanted)
			return nil
		case !needed || !r.couldFit(wanted):
			return a.refusal()
		case timeout == nil:
			timeout = time.After(patience)
		}
		if err := r.wait(timeout); err != nil {
			return err
		}
	}
}

// fits reports whether the request may have a grant now. The caller holds the account's lock.
func (r *Request) fits(grant, factor int64) bool {
	more := grant - r.granted.Load()
	return r.fitsBeside(grant, r.user.Held+more, r.account.all.Held+more, factor)
}

// couldFit reports whether it could have the grant once all other requests have ended.
func (r *Request) couldFit(grant int64) bool {
	return r.fitsBeside(grant, r.user.Idle+grant, r.account.all.Idle+grant, 2)
}

func (r *Request) fitsBeside(grant, own, total, factor int64) bool {
	a := r.account
	free := a.limits.Memory - total
	return a.allows(own, total, factor) || grant <= smallBytes && (free >= a.reserve()/2 || r.owner) || r.owner && factor > 1 && free >= a.reserve()/4
}

// wait sleeps until something has changed, unless nothing can. The caller holds the account's lock.
func (r *Request) wait(timeout <-chan time.Time) error {
	a := r.account
	others := a.busy
	if r.busy {
		others--
	}
	if others == 0 || r.user.waiting >= maxWaiting {
		return a.refusal(fault.Overloaded)
	}
	if a.changed == nil {
		a.changed = make(chan struct{})
	}
	changed := a.changed
	r.countWaiting(1)
	a.mu.Unlock()
	defer func() {
		a.mu.Lock()
		r.countWaiting(-1)
	}()
	select {
	case <-changed:
		return nil
	case <-timeout:
		return a.refusal(fault.Overloaded)
	case <-r.ctx.Done():
		return r.ctx.Err()
	}
}

func (r *Request) countWaiting(change int) {
	r.waiting += change
	r.user.waiting += change
	r.countBusy()
}

func (r *Request) grant(bytes int64) {
	r.account.add(r.user, Usage{Held: bytes - r.granted.Swap(bytes)})
	r.countBusy()
}

func (r *Request) countBusy() {
	busy := r.waiting == 0 && r.granted.Load() > smallBytes
	if busy && !r.busy {
		r.account.busy++
	} else if r.busy && !busy {
		r.account.busy--
	}
	r.busy = busy
}
