package session

import (
	"context"
	"hash/maphash"
	"sync"
	"time"

	"example.com/qshield/mongoquery/errcode"
)

// Limits bound transactions.
type Limits struct {
	// Lifetime is how long a transaction may stay open.
	Lifetime time.Duration
	// Open and OpenPerUser count open transactions.
	Open, OpenPerUser int
	// Remembered and RememberedPerUser count the sessions whose latest transaction, open or ended, is known.
	Remembered, RememberedPerUser int
}

// A Table holds each session's latest transaction. It is safe for concurrent use.
type Table struct {
	limits Limits
	// ended is told of each transaction that ends, before its draft is closed.
	ended func(*Transaction)
	seed  maphash.Seed

	mu      sync.Mutex
	latest  map[Key]*Transaction
	open    int
	perUser map[string]int
	// remembered counts each user's entries in latest.
	remembered map[string]int
	// claims holds a hash for each document that an open transaction has written.
	claims map[uint64]*Transaction
}

// NewTable returns an empty Table, which calls ended as each transaction ends.
func NewTable(limits Limits, ended func(*Transaction)) *Table {
	return &Table{
		limits: limits, ended: ended, seed: maphash.MakeSeed(),
		latest: map[Key]*Transaction{}, perUser: map[string]int{}, remembered: map[string]int{}, claims: map[uint64]*Transaction{},
	}
}

// Supersede aborts the session's open transaction for a later use of the session, or refuses a
// number that is not later.
func (t *Table) Supersede(key Key, number int64) error {
	t.mu.Lock()
	last := t.latest[key]
	t.mu.Unlock()
	switch {
	case last == nil:
		return nil
	case last.number > number:
		return tooOld(number, last.number)
	case last.number == number:
		return reused(number)
	}
	last.requestAbort()
	return nil
}

// Start returns a new transaction, held by the caller, who must then call [Transaction.Begin].
func (t *Table) Start(key Key, number int64) (*Transaction, error) {
	if err := t.Supersede(key, number); err != nil {
		return nil, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	switch last := t.latest[key]; {
	case last != nil && last.number >= number:
		return nil, reused(number)
	case t.open >= t.limits.Open, t.perUser[key.User] >= t.limits.OpenPerUser:
		return nil, errcode.New(errcode.TooManyLogicalSessions,
			"too many transactions (at most %d open for a user and %d in all); commit or abort some", t.limits.OpenPerUser, t.limits.Open)
	case last == nil && (len(t.latest) >= t.limits.Remembered || t.remembered[key.User] >= t.limits.RememberedPerUser):
		return nil, errcode.New(errcode.TooManyLogicalSessions,
			"too many sessions have chunk a transaction lately (at most %d for a user and %d in all); use sessions again",
			t.limits.RememberedPerUser, t.limits.Remembered)
	case last == nil:
		t.remembered[key.User]++
	}
	txn := &Transaction{Key: key, number: number, table: t, started: time.Now(), lock: make(chan struct{}, 1)}
	txn.lock <- struct{}{}
	t.latest[key] = txn
	t.open++
	t.perUser[key.User]++
	return txn, nil
}

// Hold waits until no other request holds a transaction, and returns it in whatever state it is. It
// returns nil for one that it does not know.
func (t *Table) Hold(ctx context.Context, key Key, number int64) (*Transaction, error) {
	t.mu.Lock()
	txn := t.latest[key]
	t.mu.Unlock()
	switch {
	case txn == nil || txn.number < number:
		return nil, nil
	case txn.number > number:
		return nil, tooOld(number, txn.number)
	}
	select {
	case txn.lock <- struct{}{}:
		if txn.abortWanted.Load() {
			txn.Abort()
		}
		return txn, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// Abort ends the open transactions of the sessions that match.
func (t *Table) Abort(match func(Key) bool) {
	t.abortEach(func(txn *Transaction) bool { return match(txn.Key) })
}

// Expire aborts the transactions that have been open for too long, and later forgets them.
func (t *Table) Expire(now time.Time) {
	t.abortEach(func(txn *Transaction) bool {
		age := now.Sub(txn.started)
		if age > 2*t.limits.Lifetime {
			delete(t.latest, txn.Key)
			if t.remembered[txn.User]--; t.remembered[txn.User] == 0 {
				delete(t.remembered, txn.User)
			}
		}
		return age > t.limits.Lifetime
	})
}

// abortEach aborts the transactions that match. It calls match with the lock held.
func (t *Table) abortEach(match func(*Transaction) bool) {
	var matching []*Transaction
	t.mu.Lock()
	for _, txn := range t.latest {
		if match(txn) {
			matching = append(matching, txn)
		}
	}
	t.mu.Unlock()
	for _, txn := range matching {
		txn.requestAbort()
	}
}

// claim reserves a document for a transaction, and reports whether it did not have it before.
func (t *Table) claim(txn *Transaction, document []byte) (first bool, err error) {
	hash := maphash.Bytes(t.seed, document)
	t.mu.Lock()
	defer t.mu.Unlock()
	switch t.claims[hash] {
	case txn:
		return false, nil
	case nil:
		t.claims[hash], txn.claims = txn, append(txn.claims, hash)
		return true, nil
	}
	return false, conflict()
}

func (t *Table) release(txn *Transaction) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, hash := range txn.claims {
		delete(t.claims, hash)
	}
	t.open--
	if t.perUser[txn.User]--; t.perUser[txn.User] == 0 {
		delete(t.perUser, txn.User)
	}
}
