// Package account shares the enclave's memory, its spill space and its cores among users.
//
// Each running command is a [Request], and what it holds is one or more [Charge]s. A cursor or a
// transaction keeps its Charge between requests. The rules are these:
//
//   - A user may hold twice what is still free. Alone they get two thirds, and however many take
//     their fill, some is left for the next.
//   - Memory that a query can do without, by spilling, it gets only up to what is still free.
//   - An eighth is a reserve outside those rules: for small requests, for users who hold next to
//     nothing, and for the owner.
//   - A request that finds memory short waits, but only while a large request that could give some
//     back is running. So the last of those that would wait for each other is refused.
package account

import (
	"sync"
	"sync/atomic"

	"example.com/qshield/mongoquery/errcode"
)

const (
	// smallBytes is the most that a small request holds.
	smallBytes = 1 << 20
	// newcomers is how many users can each take their guarantee from the reserve.
	newcomers = 16
	// spillers is how many users can use up their quota of spill space before others are refused.
	spillers = 4
)

// Limits size an Account.
type Limits struct {
	// Memory is the bytes that all requests, cursors and transactions may hold together.
	Memory int64
	// Spill is the bytes that one user's queries may have in temporary pages.
	Spill int64
	// Heap, if not nil, tells when the process holds more than the Account knows of.
	Heap *Heap
}

// An Account counts what each user holds. It is safe for concurrent use.
type Account struct {
	limits  Limits
	running atomic.Int32

	mu    sync.Mutex
	all   Usage
	users map[string]*user
	// busy counts the large requests that are not waiting.
	busy int
	// changed, if not nil, is closed when a waiting request should look again.
	changed chan struct{}
}

// Usage is what one user holds, or all of them, in bytes.
type Usage struct {
	// Held is all memory, and Idle the part of it that is kept between requests.
	Held, Idle int64
	Spilled    int64
}

type user struct {
	Usage
	name string
	// holders counts the requests and the kept charges that point here.
	holders int
	waiting int
	pausing atomic.Int32
}

// New returns an empty Account.
func New(limits Limits) *Account { return &Account{limits: limits, users: map[string]*user{}} }

// Limits returns the Account's size.
func (a *Account) Limits() Limits { return a.limits }

// Usage returns what all users hold.
func (a *Account) Usage() Usage {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.all
}

func (a *Account) reserve() int64 { return a.limits.Memory / 8 }

// allows reports whether a user may hold so much while all users together hold total. The user may
// have up to factor times what is then free.
func (a *Account) allows(own, total, factor int64) bool {
	free := a.limits.Memory - total
	if own <= a.reserve()/newcomers {
		return free >= 0
	}
	return own <= factor*(free-a.reserve()) && !a.limits.Heap.isFull()
}

// add changes what a user holds. The caller holds mu.
func (a *Account) add(u *user, change Usage) {
	for _, usage := range [...]*Usage{&u.Usage, &a.all} {
		usage.Held += change.Held
		usage.Idle += change.Idle
		usage.Spilled += change.Spilled
	}
	if change.Held < 0 {
		a.wake()
	}
}

func (a *Account) wake() {
	if a.changed != nil {
		close(a.changed)
		a.changed = nil
	}
}

// leave forgets a user who holds nothing any more. The caller holds mu.
func (a *Account) leave(u *user) {
	if u.holders--; u.holders == 0 {
		delete(a.users, u.name)
	}
}

// refusal is the error for work that needs more than its user's share. It quotes no figure that
// depends on other users.
func (a *Account) refusal(labels ...string) error {
	err := errcode.New(errcode.ExceededMemoryLimit,
		"this user's commands, cursors and transactions would pass their share of the enclave's memory (--memory-mib), "+
			"which is at most %d MiB; close cursors, or send less at once", (a.limits.Memory-a.reserve())*2/3>>20)
	err.Labels = labels
	return err
}
