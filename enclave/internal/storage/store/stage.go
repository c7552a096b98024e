package store

import (
	"cmp"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

// Ciphertext goes to the host in batches of stageBytes, of which so many are on their way at once. A small
// commit may have to wait behind them.
const stageBytes, stagesInFlight = 2 << 20, 3

// staging sends a transaction's new pages to the host, while the next ones are encrypted.
type staging struct {
	batch    []link.Page
	size     int
	inFlight []chan error
	// bytes is the size of all that it has sent.
	bytes int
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
	tx.staging.batch, tx.staging.size, tx.staging.bytes = nil, 0, tx.staging.bytes+tx.staging.size
	if err := tx.staging.await(stagesInFlight - 1); err != nil || len(pages) == 0 {
		return err
	}
	sent, attempt, err := tx.register(pages)
	if err != nil {
		return err
	}
	done, ctx := make(chan error, 1), tx.ctx
	tx.staging.inFlight, tx.staging.sent = append(tx.staging.inFlight, done), append(tx.staging.sent, sent)
	go func() { done <- fault.OfLink(ctx, tx.store.storage.Stage(ctx, attempt, pages)) }()
	return nil
}

// await returns once no more than so many batches are on their way, with the first failure among the others.
func (s *staging) await(left int) (err error) {
	for ; len(s.inFlight) > left; s.inFlight = s.inFlight[1:] {
		err = cmp.Or(err, <-s.inFlight[0])
	}
	return err
}

// flushPages returns once every page written so far is durable.
func (tx *Tx) flushPages() error {
	if err := tx.sendPages(); err != nil {
		return err
	}
	return tx.staging.await(0)
}

// abandon has the next commit drop the pages that were sent.
func (s *staging) abandon(store *Store) {
	if _ = s.await(0); len(s.sent) > 0 { // Whether they arrived or not, they go.
		store.writer.Lock()
		defer store.writer.Unlock()
		store.notes.abandoned, s.sent = append(store.notes.abandoned, s.sent...), nil
	}
}
