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
	pacedLogs = 12
	mostLogs  = 16
	// Scattered edits make a fold rewrite far more than they take. After such a fold the log grows to a
	// share of what it wrote, but to no more than longestLogs, so that more edits share the next.
	foldShare, longestLogs = 4, 6

	// A log of more than a scannedShare is also folded once scans have read from it as much as the last fold
	// wrote, and at least half a log.
	scannedShare = 128
	// askEvery is how soon the store asks again.
	askEvery = 250 * time.Millisecond
)

type upkeep struct {
	// scanned is the bytes that cursors have read from the log since the last fold.
	scanned atomic.Int64
	// freed is the bytes of the entries that its edits delete.
	freed atomic.Int64
	// written is the bytes of pages that the last fold wrote, or that the next is likely to if that is more.
	written atomic.Int64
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
	half, written := int64(s.options.LogBytes/2), s.upkeep.written.Load()
	switch {
	case s.upkeep.freed.Load() > half:
		return 0
	case s.upkeep.scanned.Load() > max(half, written):
		return s.options.LogBytes / scannedShare
	}
	return min(max(int(written/foldShare), s.options.LogBytes), longestLogs*s.options.LogBytes)
}

// Frees notes that the transaction deletes so many bytes. Their space comes back only with a fold, which
// its few edits would not bring on.
func (tx *Tx) Frees(bytes int) { tx.freed += bytes }

// weighFold notes that a large change to existing entries will have the next fold rewrite their tables.
func (tx *Tx) weighFold() {
	if tx.bulk || tx.buffer.size < tx.store.options.LogBytes/bulkShare {
		return
	}
	var bytes int64
	for _, edits := range tx.buffer.tables {
		if t := tx.tables[edits.id]; t != nil && edits.id >= firstTable {
			bytes += int64(t.base.Bytes)
		}
	}
	tx.store.upkeep.written.Store(max(bytes, tx.store.upkeep.written.Load()))
}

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
	limit := s.foldDue()
	forSpace := limit == 0
	if forSpace {
		w.ctx = Reclaiming(ctx)
	}
	err := w.foldAbove(limit)
	if err == nil && forSpace {
		err = w.commitFold()
	}
	if err == nil {
		s.upkeep.asked.Store(0)
	}
	return err
}

// Fold moves every committed edit to pages, and lets the pages go that this replaces.
func (s *Store) Fold(ctx context.Context, root *keys.Root) error { return s.tidy(ctx, root, 0) }

// FinishUpkeep is Fold if reads alone could make a fold due. Otherwise it only finishes the last one.
func (s *Store) FinishUpkeep(ctx context.Context, root *keys.Root) error {
	return s.tidy(ctx, root, min(s.foldDue(), s.options.LogBytes/scannedShare))
}

func (s *Store) tidy(ctx context.Context, root *keys.Root, limit int) error {
	w := &writer{Store: s, ctx: ctx, root: root}
	if err := w.lockPages(); err != nil {
		return err
	}
	defer w.unlockPages()
	if _, err := s.unlock(ctx, s.committed(), root); err != nil {
		return err
	}
	if err := w.foldAbove(limit); err != nil {
		return err
	}
	return w.commitFold()
}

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
//
// A fold changes no data, so it makes no commit, whose number would tell a restricted user how much the others
// write. It takes effect in memory, and the next commit records it. A crash before that only wastes it.
func (w *writer) foldAbove(limit int) error {
	if w.logBytes() <= limit {
		return nil
	}
	tx, err := w.begin(nil)
	if err != nil {
		return err
	}
	defer tx.Close()
	if err := w.foldWith(tx); err != nil {
		return err
	}
	w.upkeep.written.Store(int64(tx.staging.bytes))
	return w.betweenCommits(w.ctx, func() {
		w.writer.Lock()
		defer w.writer.Unlock()
		if tx.epoch != w.epoch { // The tags of its pages may be of a commit that was abandoned.
			return
		}
		w.notes.add(stagingNotes{taken: tx.staging.sent, dead: append(tx.dead, tx.fold.overflow...), logStart: tx.fold.logStart})
		tx.staging.sent = nil
		w.mu.Lock()
		defer w.mu.Unlock()
		next := *w.current
		next.contents.directory, next.contents.logs = tx.fold.directory, next.contents.logs[:1:1]
		w.advance(&next)
	})
}

// commitFold makes a commit if the last fold, or pages that were abandoned, still wait for one.
func (w *writer) commitFold() error {
	w.writer.Lock()
	waiting := w.notes.logStart != 0 || len(w.notes.abandoned) > 0
	w.writer.Unlock()
	if !waiting {
		return nil
	}
	w.ctx = Reclaiming(w.ctx)
	_, err := w.run(func(tx *Tx) error {
		tx.dirty = true
		return nil
	})
	return err
}
