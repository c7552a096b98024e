package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// errConflict means that a transaction has to run again. It never leaves the package.
var errConflict = errors.New("the transaction lost a conflict")

// Write runs a transaction on the newest state, beside any number of others, and returns once all that it
// wrote and all that it saw is durable. If write fails, nothing of it is kept. If the commit fails, its
// outcome may be unknown: it can still take effect, whole, before any later write.
//
// If another transaction first changes a key that this one changes or depends on, or the configuration,
// write runs again. Other keys that it has read may change without its knowing.
func (s *Store) Write(ctx context.Context, root *keys.Root, write func(*Tx) error) (Stamp, error) {
	if err := s.makeRoom(ctx, root); err != nil {
		return Stamp{}, err
	}
	return (&writer{Store: s, ctx: ctx, root: root}).run(write)
}

// A writer runs one transaction until it has won.
type writer struct {
	*Store
	ctx   context.Context
	root  *keys.Root
	place place
	// rewriting says that the writer holds the store's pages lock, and alone that all others are paused.
	rewriting, alone bool
}

func (w *writer) run(write func(*Tx) error) (Stamp, error) {
	defer w.leaveQueue(&w.place)
	for {
		began := time.Now()
		stamp, lost, err := w.try(write)
		if !errors.Is(err, errConflict) {
			return stamp, err
		}
		if err := w.awaitTurn(w.ctx, &w.place, lost, time.Since(began)); err != nil {
			return Stamp{}, err
		}
	}
}

func (w *writer) try(write func(*Tx) error) (Stamp, footprint, error) {
	var f footprint
	tx, err := w.begin(&f)
	if err != nil {
		return Stamp{}, f, err
	}
	if !w.rewriting {
		defer w.unlockPages() // if the transaction takes the lock, it holds it through its commit
	}
	g, stamp, root := tx.basis, tx.basisStamp, w.root
	func() {
		defer tx.finish()
		if err = write(tx); err != nil || !tx.dirty {
			return
		}
		tx.closeFootprint()
		if err = w.prepare(tx); err != nil {
			return
		}
		if joined, failure := w.handOver(tx); failure != nil {
			err = failure
		} else {
			g, stamp, root = joined, tx.stamp, tx.keys
		}
	}()
	if errors.Is(err, errConflict) {
		return Stamp{}, f, err
	}
	if w.leaveQueue(&w.place); err == nil && tx.handedOver != nil {
		tx.handedOver()
	}
	if g != nil {
		if err := w.await(g, root); err != nil {
			return Stamp{}, f, err
		}
	}
	return stamp, f, err
}

// begin returns a Tx on the newest state. One with a footprint can be handed over.
func (w *writer) begin(f *footprint) (*Tx, error) {
	if w.storage == nil {
		return nil, errcode.New(errcode.IllegalOperation, "the data is open for reading only")
	}
	for {
		if err := w.settleFirst(w.ctx); err != nil {
			return nil, err
		}
		// The first use of a version may read the backend, so it comes before the lock.
		if _, err := w.unlock(w.ctx, w.committed(), w.root); err != nil {
			return nil, err
		}
		tx, wait, err := w.beginNow(f)
		if wait == nil {
			return tx, err
		}
		select {
		case <-wait:
		case <-w.ctx.Done():
			return nil, w.ctx.Err()
		}
	}
}

// beginNow returns a Tx, or something to wait for first.
func (w *writer) beginNow(f *footprint) (*Tx, <-chan struct{}, error) {
	w.writer.Lock()
	defer w.writer.Unlock()
	if w.paused != nil && !w.alone {
		return nil, w.paused, nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	base, basis, err := w.newest()
	switch {
	case err != nil:
		return nil, nil, err
	case base.config != w.current.config:
		// Rights are checked against the committed configuration, and must not meet data from after the next.
		return nil, basis.done, nil
	}
	tx := &Tx{
		View:  View{state: base, store: w.Store, ctx: w.ctx, keys: w.root, footprint: f},
		basis: basis, basisStamp: base.stamp, basisConfig: base.config,
		epoch: w.epoch, number: w.window.next(), pinned: w.current.stamp.Commit, users: 1,
		retried: w.place.left != nil, rewriting: w.rewriting, alone: w.alone,
	}
	if w.open == nil {
		tx.stamp = w.stampAfter(base.stamp)
	}
	if w.pins[tx.pinned]++; f != nil {
		w.window.enter()
	}
	return tx, nil, nil
}

// newest returns the committed state with all that has been handed over since, and the last group that it
// includes, if any. The caller holds writer and mu.
func (w *writer) newest() (base state, last *group, err error) {
	switch {
	case w.fenced:
		return base, nil, fault.OfLink(w.ctx, link.ErrFenced)
	case w.unsettled != nil:
		return base, nil, fault.OfLink(w.ctx, link.ErrUnavailable)
	}
	if base, err = w.unlock(w.ctx, w.current, w.root); err != nil {
		return base, nil, err
	}
	for _, g := range [...]*group{w.flight, w.open} {
		if g == nil {
			continue
		}
		base.header, base.contents, last = g.header, g.applyTo(base.contents), g
		if len(base.pending) == 0 {
			base.pending = g.edits
		} else {
			base.pending = slices.Concat(base.pending, g.edits)
		}
	}
	return base, last, nil
}

// finish ends a run of the transaction, which can then no longer be handed over.
func (tx *Tx) finish() {
	tx.store.writer.Lock()
	tx.store.window.leave(tx.number)
	tx.store.writer.Unlock()
	tx.footprint = nil
	tx.Close()
}

// Keep lets the Tx be read after [Store.Write] is done with it, until a matching [Tx.Close].
func (tx *Tx) Keep() { tx.users++ }

// Close ends a Tx from [Store.Begin], or one that was kept. Pages that it wrote and no commit took are dropped.
func (tx *Tx) Close() {
	if tx.users--; tx.users > 0 {
		return
	}
	tx.lock()
	tx.store.unpin(tx.pinned)
	tx.staging.abandon(tx.store)
}
