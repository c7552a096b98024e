package session

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"
	"time"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/keys"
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
	// Ended means that the transaction was aborted, or that its commit failed and may yet have taken
	// effect. The session's record tells which.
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
	// ReadsLocally says that the read concern is local, without which a transaction may define nothing.
	ReadsLocally bool

	number  int64
	written bool
	table   *Table
	started time.Time
	// lock is full while a request holds the transaction. It is a channel so that waiting can be cancelled.
	lock chan struct{}
	// abortWanted is set when the transaction must end while a request may be using it. That request
	// aborts it on release, or else the next one does before it starts.
	abortWanted atomic.Bool

	sealedChunks [][]byte
	chunkBytes   int
	claims       []uint64
	created      [][16]byte // the UUIDs of the collections that it made
	charge       account.Charge
}

// Begin gives a new transaction its snapshot, which it takes over.
func (t *Transaction) Begin(snapshot *store.Snapshot, rights *policy.User) error {
	t.Draft, t.Rights = snapshot.Draft(), rights
	// A transaction that committed before a restart must not run again.
	record, err := Attempt{Key: t.Key, Number: t.number, Command: CommitCommand}.Recall(&t.Draft.View)
	if record.Reply != nil {
		return reused(t.number)
	}
	return err
}

// Resume lends an open transaction the keys of a later request.
func (t *Transaction) Resume(ctx context.Context, root *keys.Root) error {
	return t.Draft.Resume(ctx, root)
}

// Release seals the transaction's writes, and lets the next request hold it.
func (t *Transaction) Release() {
	if t.State == Open {
		t.Draft.Suspend()
	}
	<-t.lock
	if t.abortWanted.Load() {
		t.requestAbort()
	}
}

// requestAbort aborts the transaction now, or as soon as it is released. The caller does not hold it.
func (t *Transaction) requestAbort() {
	t.abortWanted.Store(true)
	select {
	case t.lock <- struct{}{}:
		t.Abort()
		<-t.lock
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
	t.charge.Close()
	if t.Draft != nil {
		t.Draft.Close()
	}
	t.Draft, t.Rights, t.sealedChunks, t.claims = nil, nil, nil, nil
}

// ChargeMemory counts what the transaction holds against its user's share, and fails if that is used up.
func (t *Transaction) ChargeMemory(request *account.Request) error {
	t.charge.Resume(request)
	return cmp.Or(t.charge.Set(t.chunkBytes+t.Draft.Held()), t.charge.Keep())
}

// Written notes whether the statement that is about to run may write, and reports whether it or an earlier
// one may have. From then on, the draft is not a state that the data has ever had.
func (t *Transaction) Written(writes bool) bool {
	t.written = t.written || writes
	return t.written
}

// Created reports whether the transaction itself made the collection with a UUID.
func (t *Transaction) Created(uuid [16]byte) bool { return slices.Contains(t.created, uuid) }

// HasWrites reports whether a commit has anything to do.
func (t *Transaction) HasWrites() bool { return len(t.sealedChunks) > 0 }

func (t *Transaction) keep(root *keys.Root, chunk history.Chunk) error {
	if t.chunkBytes += len(chunk); t.chunkBytes > store.MaxDraftBytes {
		return errcode.New(errcode.TransactionTooLarge, "a transaction may write at most %d MiB", store.MaxDraftBytes>>20)
	}
	sealed, err := root.SealHeld(chunk)
	if err != nil {
		return err
	}
	t.sealedChunks = append(t.sealedChunks, sealed)
	return nil
}

// NoSuchTransaction is the error for a transaction that is not open and has not committed.
func NoSuchTransaction(number int64) error {
	return errcode.New(errcode.NoSuchTransaction, "transaction %d has been aborted, or was never started", number)
}

// AlreadyCommitted is the error for using or aborting a transaction that has committed.
func AlreadyCommitted() error {
	return errcode.New(errcode.TransactionCommitted, "the transaction has been committed")
}
