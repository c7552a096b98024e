package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
)

// A batch is pages that were sent together. A crash must not leave them in the backend for good. They are
// tagged with the next commit, so the host sweeps them if that is never made. If it is made, and does
// not take them, it lists them in the table staged, until a later one takes or drops them:
//
//	boot (16) | serial (8) → addresses
type batch struct {
	key       []byte // prefixed
	addresses []link.Address
}

// stagingNotes are what the next commit has to say about pages that belong to none of its members.
type stagingNotes struct {
	sent, abandoned []batch
	// taken, dead and logStart are those of a fold that has taken effect in memory.
	taken    []batch
	dead     []link.Address
	logStart uint64
}

// register returns a new batch, and the tag for its pages.
func (tx *Tx) register(pages []link.Page) (batch, link.Attempt, error) {
	s := tx.store
	b := batch{key: binary.BigEndian.AppendUint64(prefixed(staged, s.boot[:]), s.batches.Add(1))}
	for _, p := range pages {
		b.addresses = append(b.addresses, p.Address)
	}
	s.writer.Lock()
	defer s.writer.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	last := s.current.header
	if s.flight != nil {
		last = s.flight.header
	} else if s.unsettled != nil {
		last = s.unsettled.version.header
	}
	if last.keyID != tx.keyID && last.keyID != (keys.RootID{}) && !tx.alone {
		return b, link.Attempt{}, errRotated()
	}
	s.notes.sent = append(s.notes.sent, b)
	return b, link.Attempt{Boot: s.boot, Commit: last.stamp.Commit + 1}, nil
}

func (n *stagingNotes) take() (taken stagingNotes) {
	taken, *n = *n, stagingNotes{}
	return taken
}

func (n *stagingNotes) add(more stagingNotes) {
	n.sent, n.abandoned, n.taken = append(n.sent, more.sent...), append(n.abandoned, more.abandoned...), append(n.taken, more.taken...)
	n.dead, n.logStart = append(n.dead, more.dead...), max(n.logStart, more.logStart)
}

func (n stagingNotes) orphans() (addresses []link.Address) {
	for _, b := range n.abandoned {
		addresses = append(addresses, b.addresses...)
	}
	return addresses
}

// edits returns the changes to the table staged by a commit that takes some batches.
func (n stagingNotes) edits(taken []batch) (edits []tree.Entry) {
	if len(n.sent)+len(n.abandoned)+len(n.taken)+len(taken) == 0 {
		return nil
	}
	changed := map[string]tree.Entry{}
	for _, b := range n.sent {
		e := tree.Entry{Key: b.key}
		for _, address := range b.addresses {
			e.Value = append(e.Value, address[:]...)
		}
		changed[string(b.key)] = e
	}
	for _, b := range slices.Concat(n.abandoned, n.taken, taken) {
		if _, unlisted := changed[string(b.key)]; unlisted {
			delete(changed, string(b.key))
		} else {
			changed[string(b.key)] = tree.Entry{Key: b.key, Deleted: true}
		}
	}
	for _, e := range changed {
		edits = append(edits, e)
	}
	sortEntries(edits)
	return edits
}

// SweepStaged drops, once in a boot, the batches that earlier boots listed and never took.
func (s *Store) SweepStaged(ctx context.Context, root *keys.Root) {
	if s.swept.Load() || s.swept.Swap(true) {
		return
	}
	_, err := (&writer{Store: s, ctx: Reclaiming(ctx), root: root}).run(func(tx *Tx) error {
		it := tx.Range(staged, nil, nil, false)
		for it.Next() {
			if !bytes.HasPrefix(it.Key(), s.boot[:]) {
				tx.dead = page.Ref(it.Value()).Addresses(tx.dead)
				if err := tx.Delete(staged, it.Key()); err != nil {
					return err
				}
			}
		}
		return it.Err()
	})
	s.swept.Store(err == nil) // The write that follows reports a fault of the backend, and the next tries again.
}
