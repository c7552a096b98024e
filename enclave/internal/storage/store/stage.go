package store

import (
	"context"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

// stageBytes is how much ciphertext goes to the host at a time.
const stageBytes = 4 << 20

// staging sends new pages to the host, one batch in flight while the next is encrypted.
type staging struct {
	batch    []link.Page
	size     int
	inFlight chan error
	// closing leaves the last batch for the commit to carry, which spares it a synchronous write.
	closing bool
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
	batch := tx.staging.batch
	tx.staging.batch, tx.staging.size = nil, 0
	if err := tx.awaitPages(); err != nil || len(batch) == 0 {
		return err
	}
	done := make(chan error, 1)
	tx.staging.inFlight = done
	ctx, attempt := tx.ctx, link.Attempt{Boot: tx.stamp.Boot, Commit: tx.stamp.Commit}
	go func() { done <- fault.OfLink(ctx, tx.store.storage.Stage(ctx, attempt, batch)) }()
	return nil
}

func (tx *Tx) awaitPages() error {
	done := tx.staging.inFlight
	if done == nil {
		return nil
	}
	tx.staging.inFlight = nil
	return <-done
}

// flushPages returns once every page written so far is durable, or left for the commit.
func (tx *Tx) flushPages() error {
	if tx.staging.closing {
		return tx.awaitPages()
	}
	if err := tx.sendPages(); err != nil {
		return err
	}
	return tx.awaitPages()
}

// A pageSource is the backend, with the pages of a commit that may not have reached it: the next
// transactions build on them.
type pageSource struct{ *Store }

func (s pageSource) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	s.mu.Lock()
	carried := s.carried
	s.mu.Unlock()
	pages, err := s.backend.Pages(ctx, addresses)
	for _, piece := range carried {
		if i := slices.Index(addresses, piece.Address); i >= 0 && i < len(pages) {
			pages[i] = piece.Data
		}
	}
	return pages, err
}
