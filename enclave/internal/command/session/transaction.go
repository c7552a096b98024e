package session

import (
	"context"
	"sync/atomic"
	"time"

	"example.com/qshield/enclave/internal/command/allowance"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// A State is how far a transaction has come.
type State uint8

// The states of a transaction.
const (
	Open State = iota
	Committed
	// Ended is aborted, or in doubt after a commit that failed. The session's record tells which.
	Ended
)

// A Transaction is several statements on one snapshot. One request at a time holds it, and calls its
// methods, until [Transaction.Release].
type Transaction struct {
	Key
	State State
	// Rights are those that the transaction began with.
	Rights *policy.User
	// Draft is the snapshot with the transaction's writes.
	Draft *store.Draft

	number  int64
	table   *Table
	started time.Time
	turn    chan struct{} // full while held
	// doomed has whoever holds the transaction, or next does, abort it.
	doomed atomic.Bool

	sealedRuns [][]byte
	runBytes   int
	claims     []uint64
	charge     allowance.Charge
}

// Begin gives a new transaction its snapshot, which it takes over.
func (t *Transaction) Begin(snapshot *store.Snapshot, rights *policy.User) error {
	t.Draft, t.Rights = snapshot.Draft(), rights
	// A transaction that committed before a restart must not run again.
	reply, err := Attempt{t.Key, t.number, CommitCommand}.Recall(&t.Draft.View)
	if reply != nil {
		return reused(t.number)
	}
	return err
}

// Resume lends an open transaction the keys of a later request.
func (t *Transaction) Resume(ctx context.Context, keys *store.Keys) error {
	return t.Draft.Resume(ctx, keys)
}

// Release seals the transaction's writes, and lets the next request hold it.
func (t *Transaction) Release() {
	if t.State == Open {
		t.Draft.Suspend()
	}
	<-t.turn
	if t.doomed.Load() {
		t.doom()
	}
}

// doom aborts the transaction now, or as soon as it is released. The caller does not hold it.
func (t *Transaction) doom() {
	t.doomed.Store(true)
	select {
	case t.turn <- struct{}{}:
		t.Abort()
		<-t.turn
	default:
	}
}

// Abort drops the writes of a transaction that is open.
func (t *Transaction) Abort() { t.end(Ended) }

// Finish ends a transaction whose commit is durable.
func (t *Transaction) Finish() { t.end(Committed) }

func (t *Transaction) end(state State) {
	if t.State != Open {
		return
	}
	t.State = state
	t.table.ended(t)
	t.table.release(t)
	t.charge.Release()
	if t.Draft != nil {
		t.Draft.Close()
	}
	t.Draft, t.Rights, t.sealedRuns, t.claims = nil, nil, nil, nil
}

// Weigh refuses a transaction that holds more than its user may keep between requests.
func (t *Transaction) Weigh() error { return t.charge.Set(int64(t.runBytes + t.Draft.Held())) }

// HasWrites reports whether a commit has anything to do.
func (t *Transaction) HasWrites() bool { return len(t.sealedRuns) > 0 }

func (t *Transaction) keep(keys *store.Keys, run history.Run) error {
	if t.runBytes += len(run); t.runBytes > store.MaxDraftBytes {
		return errcode.New(errcode.TransactionTooLarge, "a transaction may write at most %d MiB", store.MaxDraftBytes>>20)
	}
	t.sealedRuns = append(t.sealedRuns, keys.Seal(run))
	return nil
}

// NoSuchTransaction is the error for a transaction that is not open and has not committed.
func NoSuchTransaction(number int64) error {
	return errcode.New(errcode.NoSuchTransaction, "transaction %d has been aborted, or was never started", number)
}
