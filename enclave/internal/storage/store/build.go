package store

import (
	"context"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/fault"
)

// Begin returns a Tx on the newest state that is never committed, and that the caller closes. It can take
// as long as it likes to fill tables of its own, for a short transaction to [Tx.Adopt]. If that never
// happens, even by a crash, no trace of them stays.
func (s *Store) Begin(ctx context.Context, root *keys.Root) (*Tx, error) {
	s.SweepStaged(ctx, root)
	return (&writer{Store: s, ctx: ctx, root: root}).begin(nil)
}

// Adopt makes the tables that another Tx has created this one's. The other stays open until Write returns.
func (tx *Tx) Adopt(from *Tx) error {
	switch {
	case from.broken != nil:
		return from.broken
	case from.keyID != tx.keyID:
		return errRotated()
	case from.epoch != tx.epoch:
		return fault.Retry("a commit on which this work was built has failed")
	}
	if err := from.flushPages(); err != nil {
		return err
	}
	// They count as others' tables, which this Tx does not spill: it may run again, and finds them as they were.
	tx.nextTable, tx.dead, tx.adopted = max(tx.nextTable, from.nextTable), append(tx.dead, from.dead...), append(tx.adopted, &from.staging)
	for _, e := range from.buffer.entries() {
		id := tableOf(e)
		if id == directory {
			id = TableID(tree.RecordID(e.Key[prefixSize:]))
		}
		if from.owns(id) {
			if err := tx.edit(e); err != nil {
				return err
			}
		}
	}
	return nil
}

// A Follower gathers the records of a Columns table that transactions change.
type Follower struct {
	store   *Store
	table   TableID
	changes []followed // guarded by the store's writer lock
}

type followed struct {
	number  uint64 // of the transaction
	records []uint64
}

// Follow returns a Follower of the changes from now on. The caller closes it.
func (s *Store) Follow(id TableID) *Follower {
	f := &Follower{store: s, table: id}
	s.writer.Lock()
	defer s.writer.Unlock()
	s.followers = append(s.followers, f)
	return f
}

func (f *Follower) note(number uint64, edits []tree.Entry) {
	_, edits = tree.Cut(edits, prefixed(f.table, nil))
	if edits, _ = tree.Cut(edits, prefixed(f.table+1, nil)); len(edits) == 0 {
		return
	}
	records := make([]uint64, len(edits))
	for i, e := range edits {
		records[i] = tree.RecordID(e.Key[prefixSize:])
	}
	f.changes = append(f.changes, followed{number, records})
}

// Take returns, in order, the records that have changed in the state on which a Tx began, and that no
// earlier call has returned.
func (f *Follower) Take(upTo *Tx) (records []uint64) {
	f.store.writer.Lock()
	n := 0
	for n < len(f.changes) && f.changes[n].number < upTo.number {
		n++
	}
	taken := f.changes[:n]
	f.changes = f.changes[n:]
	f.store.writer.Unlock()
	for _, c := range taken {
		records = append(records, c.records...)
	}
	slices.Sort(records)
	return slices.Compact(records)
}

// Close ends the following.
func (f *Follower) Close() {
	f.store.writer.Lock()
	defer f.store.writer.Unlock()
	f.store.followers = slices.DeleteFunc(f.store.followers, func(other *Follower) bool { return other == f })
}
