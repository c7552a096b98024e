// Package linktest provides a link.Storage in memory, for tests.
package linktest

import (
	"bytes"
	"context"
	"crypto/sha256"
	"maps"
	"slices"
	"sync"

	"example.com/qshield/internal/protocol/link"
)

// Storage is an honest link.Storage. It deletes pages as early as the contract allows, before
// Release or Sweep returns, so that a caller who still needs them fails at once.
type Storage struct {
	mu     sync.Mutex
	head   []byte
	heads  map[uint64]link.Commit
	sealed []byte
	pages  map[link.Address]page
	dead   map[link.Attempt][]link.Address
}

type page struct {
	attempt link.Attempt
	data    []byte
}

// NewStorage returns an empty Storage.
func NewStorage() *Storage {
	return &Storage{heads: map[uint64]link.Commit{}, pages: map[link.Address]page{}, dead: map[link.Attempt][]link.Address{}}
}

// Clone returns an independent copy, as a backup would.
func (s *Storage) Clone() *Storage {
	s.mu.Lock()
	defer s.mu.Unlock()
	return &Storage{head: s.head, heads: maps.Clone(s.heads), sealed: s.sealed, pages: maps.Clone(s.pages), dead: maps.Clone(s.dead)}
}

// Addresses lists the stored pages in ascending order.
func (s *Storage) Addresses() []link.Address {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.SortedFunc(maps.Keys(s.pages), func(a, b link.Address) int { return bytes.Compare(a[:], b[:]) })
}

// Head implements link.Storage.
func (s *Storage) Head(context.Context) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return bytes.Clone(s.head), nil
}

// Heads implements link.Storage. It gives few at a time.
func (s *Storage) Heads(_ context.Context, from uint64) (heads [][]byte, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for ; s.heads[from].Head != nil && len(heads) < 3; from++ {
		heads = append(heads, bytes.Clone(s.heads[from].Head))
	}
	return heads, nil
}

// Pages implements link.Storage.
func (s *Storage) Pages(_ context.Context, addresses []link.Address) ([][]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	pages := make([][]byte, len(addresses))
	for i, address := range addresses {
		pages[i] = bytes.Clone(s.pages[address].data)
	}
	return pages, nil
}

// Stage implements link.Storage.
func (s *Storage) Stage(_ context.Context, attempt link.Attempt, pages []link.Page) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, p := range pages {
		if len(p.Data) > link.MaxPage {
			return link.ErrTooLarge
		}
		s.pages[p.Address] = page{attempt, bytes.Clone(p.Data)}
	}
	return nil
}

// Commit implements link.Storage.
func (s *Storage) Commit(ctx context.Context, c link.Commit) error {
	if err := s.Stage(ctx, c.Attempt, c.Pages); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	var current [32]byte
	if s.head != nil {
		current = sha256.Sum256(s.head)
	}
	if current != c.Previous && !bytes.Equal(s.head, c.Head) {
		return link.ErrFenced
	}
	s.head, s.dead[c.Attempt] = bytes.Clone(c.Head), slices.Clone(c.Dead)
	s.heads[c.Attempt.Commit] = link.Commit{Head: s.head, LogStart: c.LogStart}
	return nil
}

// Discard implements link.Storage.
func (s *Storage) Discard(_ context.Context, addresses []link.Address) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, address := range addresses {
		delete(s.pages, address)
	}
	return nil
}

// Release implements link.Storage.
func (s *Storage) Release(_ context.Context, oldest uint64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	start := s.heads[oldest].LogStart
	maps.DeleteFunc(s.heads, func(commit uint64, _ link.Commit) bool { return commit < start })
	for attempt, addresses := range s.dead {
		if attempt.Commit <= oldest {
			for _, address := range addresses {
				delete(s.pages, address)
			}
			delete(s.dead, attempt)
		}
	}
	return nil
}

// Sweep implements link.Storage.
func (s *Storage) Sweep(_ context.Context, lineage []link.Attempt) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := 1; i < len(lineage); i++ {
		maps.DeleteFunc(s.pages, func(_ link.Address, p page) bool {
			return p.attempt.Boot == lineage[i-1].Boot && p.attempt.Commit >= lineage[i].Commit
		})
	}
	return nil
}

// Sealed implements link.Storage.
func (s *Storage) Sealed(context.Context) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return bytes.Clone(s.sealed), nil
}

// SaveSealed implements link.Storage.
func (s *Storage) SaveSealed(_ context.Context, sealed []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sealed = bytes.Clone(sealed)
	return nil
}
