package store

import (
	"bytes"
	"slices"
	"sync/atomic"

	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
)

// lockedValidations is how many transactions a draft is compared with under the lock. It catches up with
// more than that outside.
const lockedValidations = 32

// A group is the transactions that share one commit. It holds plaintext, and lives only while they
// wait for it. The store's writer lock guards it until it is cut.
type group struct {
	header
	edits     runs
	nextTable TableID
	fold      *fold
	// staged are the pages that its members wrote, and dead those that they made unreachable.
	staged []batch
	dead   []link.Address

	waiting *atomic.Int32 // members
	joined  chan struct{} // signals a new one
	done    chan struct{}
	err     error // set before done is closed
}

// applyTo returns the contents on which the group's edits lie.
func (g *group) applyTo(c contents) contents {
	c.nextTable = max(c.nextTable, g.nextTable)
	switch {
	case g.fold == nil:
	case g.fold.whole:
		c.directory, c.logs = g.fold.directory, []log{{}}
	default:
		c.directory, c.logs = g.fold.directory, c.logs[:1:1]
	}
	return c
}

// handOver validates a transaction and adds it to the open group. This is the only step that
// transactions take in turn. It does no I/O, and runs nothing that a user wrote.
func (w *writer) handOver(tx *Tx) (*group, error) {
	edits := tx.buffer.entries()
	for next := tx.number; ; {
		w.writer.Lock()
		others, known := w.window.since(next)
		if known && len(others) <= lockedValidations {
			defer w.writer.Unlock()
			if !tx.validate(others) {
				return nil, errConflict
			}
			return w.join(tx, edits)
		}
		w.writer.Unlock()
		if next += uint64(len(others)); !known || !tx.validate(others) {
			return nil, errConflict
		}
	}
}

// join is the rest of handOver. The caller holds writer.
func (w *writer) join(tx *Tx, edits []tree.Entry) (*group, error) {
	w.mu.Lock()
	newest, _, err := w.newest()
	w.mu.Unlock()
	// Whatever makes newest fail is reported by the next run, or has passed by then.
	if err != nil || tx.epoch != w.epoch || newest.config != tx.basisConfig ||
		!w.alone && (w.paused != nil || w.queue.ahead(&w.place, tx.footprint.changes) != nil) {
		return nil, errConflict
	}
	late, err := tx.redoUpdates(newest)
	if err != nil {
		return nil, err
	}
	g := w.open
	if g == nil {
		g = &group{waiting: new(atomic.Int32), joined: make(chan struct{}, 1), done: make(chan struct{})}
		g.stamp = w.stampAfter(newest.stamp)
	}
	era := max(g.stamp.Era, tx.stamp.Era)
	tx.stamp = g.stamp
	tx.stamp.Era = era
	for _, p := range tx.stamped {
		late = append(late, tree.Entry{Key: prefixed(p.table, p.key(tx.stamp)), Value: p.value})
	}
	sortEntries(late)

	w.open, g.header, g.nextTable = g, tx.header, max(g.nextTable, tx.nextTable)
	if g.fold == nil {
		g.fold = tx.fold
	}
	if tx.fold == nil || tx.fold.whole {
		late = tree.Merge(edits, late)
	}
	g.edits, g.dead = g.edits.with(late), append(g.dead, tx.dead...)
	for _, from := range append(tx.adopted, &tx.staging) {
		g.staged, from.sent = append(g.staged, from.sent...), nil
	}
	w.upkeep.freed.Add(int64(tx.freed))
	w.numbers.forget(tx.dropped)
	for _, f := range w.followers {
		f.note(w.window.next(), edits)
	}
	w.window.add(tx.footprint.changes)
	w.queue.remove(&w.place)
	return g, nil
}

// redoUpdates returns the values that the transaction's updates give to their keys on the newest state.
func (tx *Tx) redoUpdates(newest state) (edits []tree.Entry, err error) {
	now := View{state: newest, store: tx.store, keys: tx.keys}
	for _, u := range tx.updates {
		i := slices.IndexFunc(edits, func(e tree.Entry) bool { return bytes.Equal(e.Key, u.key) })
		if i < 0 {
			e, found := tx.buffer.get(u.key)
			if u.stale {
				e, found, err = now.recent(u.key)
			}
			if err != nil {
				return nil, err
			}
			if !found { // it has been folded since, and pages are not read here
				return nil, errConflict
			}
			i, edits = len(edits), append(edits, tree.Entry{Key: u.key, Value: e.Value, Deleted: e.Deleted})
		}
		if u.stale {
			edits[i] = u.apply(edits[i].Value)
		}
	}
	return edits, nil
}
