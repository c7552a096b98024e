package store

import (
	"context"
	"math"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// neverCommitted tags temporary pages, so that the sweep after a crash takes them for orphans.
const neverCommitted = math.MaxInt64

// A Scratch holds a query's spilled blocks in temporary pages, encrypted and authenticated like any
// other. It works while its View has keys, and is for one goroutine at a time.
type Scratch struct {
	// Quota, if not nil, is charged for each block, and closed with the Scratch.
	Quota Quota

	view       *View
	key        []byte // wrapped
	unsent     []link.Page
	unsentSize int
	sent       []link.Address
}

// A Quota bounds temporary pages.
type Quota interface {
	Grow(bytes int) error
	Close()
}

// Scratch returns an empty Scratch, which the caller closes.
func (v *View) Scratch() *Scratch { return &Scratch{view: v} }

// Put stores a block.
func (s *Scratch) Put(block []byte) (handle []byte, err error) {
	if s.view.store.storage == nil || s.view.keys == nil {
		return nil, errcode.New(errcode.ExceededMemoryLimit, "the query is over its memory budget and cannot spill here")
	}
	if s.Quota != nil {
		if err := s.Quota.Grow(len(block)); err != nil {
			return nil, err
		}
	}
	if s.key == nil {
		if s.key, err = s.view.keys.NewDataKey(); err != nil {
			return nil, err
		}
	}
	key, err := s.view.dataKey(s.key)
	if err != nil {
		return nil, err
	}
	ref, pieces, err := page.Seal(key, [][]byte{block})
	if err != nil {
		return nil, err
	}
	s.unsent, s.unsentSize = append(s.unsent, pieces...), s.unsentSize+len(block)
	if s.unsentSize >= stageBytes {
		err = s.send()
	}
	return ref, err
}

func (s *Scratch) send() error {
	if len(s.unsent) == 0 {
		return nil
	}
	for _, piece := range s.unsent {
		s.sent = append(s.sent, piece.Address)
	}
	store, ctx := s.view.store, s.view.ctx
	err := store.storage.Stage(ctx, link.Attempt{Boot: store.boot, Commit: neverCommitted}, s.unsent)
	s.unsent, s.unsentSize = nil, 0
	return fault.OfLink(ctx, err)
}

// Get returns the block that Put stored.
func (s *Scratch) Get(handle []byte) ([]byte, error) {
	key, err := s.view.dataKey(s.key)
	if err == nil {
		err = s.send()
	}
	if err != nil {
		return nil, err
	}
	return page.NewCache(s.view.store.backend, 0).ReadPlain(s.view.ctx, key, handle)
}

// Close has the host delete the pages. It needs no keys.
func (s *Scratch) Close() {
	if s.Quota != nil {
		s.Quota.Close()
	}
	sent := s.sent
	s.Quota, s.unsent, s.sent = nil, nil, nil
	if len(sent) == 0 {
		return
	}
	go func() {
		ctx, cancel := context.WithTimeout(context.Background(), backendTimeout)
		defer cancel()
		// What this misses goes with the sweep at the next boot.
		_ = s.view.store.storage.Discard(ctx, sent)
	}()
}
