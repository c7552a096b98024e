// Package allowance bounds the memory that cursors and transactions keep between requests. Their
// number alone does not, since each may hold as much as a whole query.
package allowance

import (
	"sync"

	"example.com/qshield/mongoquery/errcode"
)

// fullUsers is how many users can use up their allowance before others are refused.
const fullUsers = 4

// A Ledger counts what each user holds. It is safe for concurrent use.
type Ledger struct {
	perUser int64

	mu    sync.Mutex
	held  map[string]int64
	total int64
}

// NewLedger returns a Ledger that allows each user so many bytes.
func NewLedger(perUser int64) *Ledger { return &Ledger{perUser: perUser, held: map[string]int64{}} }

// A Charge is what one cursor or transaction holds. It is for one goroutine at a time.
type Charge struct {
	ledger *Ledger
	user   string
	bytes  int64
}

// Open returns a Charge of no bytes.
func (l *Ledger) Open(user string) Charge { return Charge{ledger: l, user: user} }

// Set changes the charge, unless it would grow past an allowance.
func (c *Charge) Set(bytes int64) error {
	l, more := c.ledger, bytes-c.bytes
	l.mu.Lock()
	defer l.mu.Unlock()
	if more > 0 && (l.held[c.user]+more > l.perUser || l.total+more > fullUsers*l.perUser) {
		return errcode.New(errcode.ExceededMemoryLimit,
			"open cursors and transactions may hold %d MiB for a user and %d MiB in all; end some of them",
			l.perUser>>20, fullUsers*l.perUser>>20)
	}
	c.add(more)
	return nil
}

// Release gives back all of the charge.
func (c *Charge) Release() {
	c.ledger.mu.Lock()
	defer c.ledger.mu.Unlock()
	c.add(-c.bytes)
}

func (c *Charge) add(bytes int64) {
	l := c.ledger
	c.bytes, l.total = c.bytes+bytes, l.total+bytes
	if l.held[c.user] += bytes; l.held[c.user] == 0 {
		delete(l.held, c.user)
	}
}
