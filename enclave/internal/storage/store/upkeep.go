package store

import (
	"context"
	"sync/atomic"
	"time"

	"example.com/qshield/enclave/internal/keys"
)

// Folding needs the root key, so it takes a request. The store asks for one once the log is full, and
// clients send it beside their own. These multiples of a full log are for when they do not keep up.
const (
	// pacedLogs is where a long write folds between its slices, and mostLogs where any write does first.
	pacedLogs = 8
	mostLogs  = 16

	// A log of more than a scannedShare is also folded once scans have read half a log's bytes from it.
	scannedShare = 128
	// askEvery is how soon the store asks again.
	askEvery = 250 * time.Millisecond
)

type upkeep struct {
	// scanned is the bytes that cursors have read from the log since the last fold.
	scanned atomic.Int64
	// freed is the bytes of the entries that its edits delete.
	freed atomic.Int64
	// asked is when a fold was last asked for, in Unix nanoseconds, or zero if that fold is done.
	asked atomic.Int64
}

func (s *Store) committed() *version {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.current
}

// logBytes is zero until a request has brought the root key.
func (s *Store) logBytes() int { return s.committed().replayed().logBytes() }

// foldDue returns the size above which the log should be folded.
func (s *Store) foldDue() int {
	switch half := int64(s.options.LogBytes / 2); {
	case s.upkeep.freed.Load() > half:
		return 0
	case s.upkeep.scanned.Load() > half:
		return s.options.LogBytes / scannedShare
	}
	return s.options.LogBytes
}

// Frees notes that the transaction deletes so many bytes. Their space comes back only with a fold, which
// its few edits would not bring on.
func (tx *Tx) Frees(bytes int) { tx.freed += bytes }

// WantsUpkeep reports whether the caller should see to it that [Store.Upkeep] is called.
func (s *Store) WantsUpkeep() bool {
	if len(s.pages) > 0 || s.logBytes() <= s.foldDue() {
		return false
	}
	asked, now := s.upkeep.asked.Load(), time.Now().UnixNano()
	return (now < asked || now > asked+int64(askEvery)) && s.upkeep.asked.CompareAndSwap(asked, now)
}

// Upkeep folds the log if that is due and nobody else is at it. Writers go on meanwhile.
func (s *Store) Upkeep(ctx context.Context, root *keys.Root) error {
	w := &writer{Store: s, ctx: ctx, root: root}
	if !w.tryLockPages() {
		return nil
	}
	defer w.unlockPages()
	err := w.foldAbove(s.foldDue())
	if err == nil {
		s.upkeep.asked.Store(0)
	}
	return err
}

// Fold moves every committed edit to pages.
func (s *Store) Fold(ctx context.Context, root *keys.Root) error { return s.shorten(ctx, root, -1) }

// Pace is called between the slices of a long write, so that it is not the small ones which find the log too long.
func (s *Store) Pace(ctx context.Context, root *keys.Root) error {
	return s.shorten(ctx, root, pacedLogs*s.options.LogBytes)
}

// makeRoom comes before a write.
func (s *Store) makeRoom(ctx context.Context, root *keys.Root) error {
	if s.storage == nil {
		return nil
	}
	s.SweepStaged(ctx, root)
	s.discardOrphans(ctx)
	most := mostLogs * s.options.LogBytes
	if isReclaiming(ctx) { // the owner's writes, and those that free the space which a fold may be short of
		most *= 2
	}
	return s.shorten(ctx, root, most)
}

// shorten returns once the log has been no longer than limit.
func (s *Store) shorten(ctx context.Context, root *keys.Root, limit int) error {
	if s.logBytes() <= limit {
		return nil
	}
	w := &writer{Store: s, ctx: ctx, root: root}
	if err := w.lockPages(); err != nil {
		return err
	}
	defer w.unlockPages()
	return w.foldAbove(limit)
}

// foldAbove folds the log if it is longer than limit. The writer holds the pages lock.
func (w *writer) foldAbove(limit int) error {
	if w.logBytes() <= limit {
		return nil
	}
	_, err := w.run(func(tx *Tx) error {
		// A fold commutes with all that can be handed over meanwhile, so it is spared their conflicts.
		tx.commutes = true
		return w.foldWith(tx)
	})
	return err
}
