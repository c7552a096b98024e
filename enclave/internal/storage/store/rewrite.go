package store

import (
	"cmp"
	"context"
	"slices"

	"example.com/qshield/enclave/internal/keys"
)

// Only the holder of the pages lock writes or frees pages of tables that others can see. It holds the
// lock until its commit has ended. Transactions that go through the log never ask for it.

func (w *writer) lockPages() error {
	if w.rewriting {
		return nil
	}
	select {
	case w.pages <- struct{}{}:
		w.rewriting = true
		return nil
	case <-w.ctx.Done():
		return w.ctx.Err()
	}
}

func (w *writer) tryLockPages() bool {
	if !w.rewriting {
		select {
		case w.pages <- struct{}{}:
			w.rewriting = true
		default:
		}
	}
	return w.rewriting
}

func (w *writer) unlockPages() {
	if w.rewriting {
		w.rewriting = false
		<-w.pages
	}
}

// Rewrite is Write for a transaction that rewrites pages, as [Tx.Rekey] does. It waits for a fold, but
// holds up only other work on pages.
func (s *Store) Rewrite(ctx context.Context, root *keys.Root, write func(*Tx) error) (Stamp, error) {
	w := &writer{Store: s, ctx: ctx, root: root}
	if err := w.lockPages(); err != nil {
		return Stamp{}, err
	}
	defer w.unlockPages()
	return w.run(write)
}

// WriteAlone is Rewrite with every other writer paused, and a commit that it shares with none.
func (s *Store) WriteAlone(ctx context.Context, root *keys.Root, write func(*Tx) error) (Stamp, error) {
	w := &writer{Store: s, ctx: ctx, root: root}
	if err := w.lockPages(); err != nil {
		return Stamp{}, err
	}
	defer w.unlockPages()
	// A short log keeps the pause short. If the fold fails, the commit carries the log instead.
	_ = w.foldAbove(s.options.LogBytes / bulkShare)

	s.writer.Lock()
	s.paused, w.alone = make(chan struct{}), true
	s.writer.Unlock()
	defer func() {
		s.writer.Lock()
		defer s.writer.Unlock()
		close(s.paused)
		s.paused = nil
	}()
	// An empty transaction waits for all that was handed over before the pause.
	if _, err := w.run(func(*Tx) error { return nil }); err != nil {
		return Stamp{}, err
	}
	return w.run(write)
}

// bulkShare is the part of a full log from which a bulk write is worth a fold of its own.
const bulkShare = 32

// prepare does the I/O that a transaction needs before it is handed over.
func (w *writer) prepare(tx *Tx) error {
	if tx.broken != nil {
		return tx.broken
	}
	if err := tx.admitBuffer(); err != nil {
		return err
	}
	if len(tx.dropped) > 0 {
		if err := w.listDropped(tx); err != nil {
			return err
		}
	}
	if tx.fold != nil || !w.goesToPages(tx) {
		tx.weighFold()
		return tx.flushPages()
	}
	if err := w.lockPages(); err != nil {
		return err
	}
	// What it has built on must be frozen too, or that would lie above its own edits.
	if tx.basis != nil {
		if err := w.await(tx.basis, w.root); err != nil {
			return err
		}
	}
	return w.foldWith(tx)
}

// goesToPages reports whether a transaction is to bypass the log. One that would fill it does. So does a
// smaller bulk write, unless it would wait for another fold, or fold much more than its own edits.
func (w *writer) goesToPages(tx *Tx) bool {
	size, full := tx.buffer.size, w.options.LogBytes
	return size >= full || tx.bulk && size >= full/bulkShare && tx.logBytes() <= 4*size && w.tryLockPages()
}

// listDropped makes dead the pages that the dropped tables have now.
func (w *writer) listDropped(tx *Tx) error {
	if err := w.lockPages(); err != nil {
		return err
	}
	now, err := w.begin(nil)
	if err != nil {
		return err
	}
	defer now.Close()
	for _, id := range tx.dropped {
		// If a table is gone, validation will find the conflict.
		if t, err := now.findTable(id); err != nil {
			return err
		} else if t != nil {
			if tx.dead, err = t.addresses(tx.dead); err != nil {
				return err
			}
		}
	}
	return nil
}

// foldWith freezes the log, so that later commits start another, and folds it along with a transaction's
// edits. The writer holds the pages lock, so the pages that it reads stay live.
func (w *writer) foldWith(tx *Tx) (err error) {
	var frozen state
	if failure := w.betweenCommits(w.ctx, func() {
		next := *w.committed()
		if frozen, err = w.unlock(w.ctx, &next, w.root); err != nil {
			return
		}
		next.contents, next.backlog, next.keyID = frozen.contents, nil, frozen.keyID
		if next.contents.logs[0].bytes > 0 {
			next.contents.logs = slices.Concat([]log{{}}, frozen.logs)
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		w.current = &next
	}); failure != nil || err != nil {
		return cmp.Or(failure, err)
	}
	w.upkeep.freed.Store(0)
	defer w.upkeep.scanned.Store(0)
	return tx.foldOn(frozen)
}
