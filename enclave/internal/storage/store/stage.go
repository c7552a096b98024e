package store

import (
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

// stageBytes is how much ciphertext goes to the host at a time.
const stageBytes = 4 << 20

// staging sends a transaction's new pages to the host, one batch in flight while the next is encrypted.
type staging struct {
	batch    []link.Page
	size     int
	inFlight chan error
	// sent are the batches that no commit has taken.
	sent []batch
}

// A sink writes pages under one key for a Tx. It implements tree.Sink.
type sink struct {
	tx  *Tx
	key *keys.Data
}

func (s sink) Retire(ref page.Ref) { s.tx.dead = ref.Addresses(s.tx.dead) }

// Write stores a page of one part.
func (s sink) Write(sections [][]byte) (page.Sealed, error) {
	return s.WriteParts(sections, make([]int, len(sections)), page.Keys)
}

func (s sink) WriteParts(sections [][]byte, partOf []int, tier page.Tier) (page.Sealed, error) {
	sealed, err := page.SealInParts(s.key, sections, partOf)
	if err != nil {
		return page.Sealed{}, err
	}
	s.tx.created = sealed.Ref.Addresses(s.tx.created)
	for _, piece := range sealed.Pieces {
		s.tx.store.cache.Add(piece, tier)
		s.tx.staging.batch = append(s.tx.staging.batch, piece)
		if s.tx.staging.size += len(piece.Data); s.tx.staging.size >= stageBytes {
			if err := s.tx.sendPages(); err != nil {
				return page.Sealed{}, err
			}
		}
	}
	return sealed, nil
}

func (tx *Tx) sendPages() error {
	pages := tx.staging.batch
	tx.staging.batch, tx.staging.size = nil, 0
	if err := tx.staging.await(); err != nil || len(pages) == 0 {
		return err
	}
	sent, attempt, err := tx.register(pages)
	if err != nil {
		return err
	}
	done, ctx := make(chan error, 1), tx.ctx
	tx.staging.inFlight, tx.staging.sent = done, append(tx.staging.sent, sent)
	go func() { done <- fault.OfLink(ctx, tx.store.storage.Stage(ctx, attempt, pages)) }()
	return nil
}

func (s *staging) await() error {
	done := s.inFlight
	if done == nil {
		return nil
	}
	s.inFlight = nil
	return <-done
}

// flushPages returns once every page written so far is durable.
func (tx *Tx) flushPages() error {
	if err := tx.sendPages(); err != nil {
		return err
	}
	return tx.staging.await()
}

// abandon has the next commit drop the pages that were sent.
func (s *staging) abandon(store *Store) {
	if _ = s.await(); len(s.sent) > 0 { // Whether they arrived or not, they go.
		store.writer.Lock()
		defer store.writer.Unlock()
		store.notes.abandoned, s.sent = append(store.notes.abandoned, s.sent...), nil
	}
}
