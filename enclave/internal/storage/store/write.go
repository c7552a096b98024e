package store

import (
	"context"
	"sync/atomic"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// A group is the transactions that share one commit. It holds plaintext, and lives only while they
// wait for it.
type group struct {
	state         state
	created, dead []link.Address

	waiting *atomic.Int32 // members
	joined  chan struct{} // signals a new one
	done    chan struct{}
	err     error // set before done is closed
}

// Write runs a transaction on the newest state, alone, and returns once all that it wrote and all
// that it saw is durable. If write fails, nothing of it is kept. If the commit fails, its outcome may
// be unknown: it can still take effect, whole, before any later write.
//
// The next transaction runs while this one's commit is in flight, and those that ran meanwhile share
// the next commit.
func (s *Store) Write(ctx context.Context, root *keys.Root, write func(*Tx) error) (Stamp, error) {
	if s.storage == nil {
		return Stamp{}, errcode.New(errcode.IllegalOperation, "the data is open for reading only")
	}
	if err := s.settleFirst(ctx); err != nil {
		return Stamp{}, err
	}
	s.crowd.writing.Add(1)
	defer s.crowd.writing.Add(-1)
	ran, err := s.run(ctx, root, write)
	if ran.group != nil {
		if err := s.await(ran.group, ran.keys); err != nil {
			return Stamp{}, err
		}
	}
	return ran.stamp, err
}

// An outcome is what a transaction must wait for.
type outcome struct {
	group *group // nil if its state is durable already
	stamp Stamp
	keys  *keys.Root
}

func (s *Store) run(ctx context.Context, root *keys.Root, write func(*Tx) error) (outcome, error) {
	select {
	case s.writer <- struct{}{}:
		defer func() { <-s.writer }()
	case <-ctx.Done():
		return outcome{}, ctx.Err()
	}
	base, pending, err := s.newest(ctx, root)
	if err != nil {
		return outcome{}, err
	}
	tx := &Tx{View: View{state: base, store: s, ctx: ctx, keys: root, carry: s.options.LogBytes / 16}}
	defer tx.lock()
	tx.buffer = base.buffer.fork()
	if s.open == nil {
		tx.stamp = s.stampAfter(base.stamp)
	}
	s.discardOrphans(ctx)
	if err = write(tx); err == nil && tx.dirty {
		err = tx.admitBuffer()
	}
	if err != nil || !tx.dirty {
		s.orphans = append(s.orphans, tx.created...)
		return outcome{pending, base.stamp, root}, err
	}
	if s.open == nil {
		s.open = &group{waiting: new(atomic.Int32), joined: make(chan struct{}, 1), done: make(chan struct{})}
	}
	g := s.open
	g.state, g.created, g.dead = tx.state, append(g.created, tx.created...), append(g.dead, tx.dead...)
	return outcome{g, tx.stamp, tx.keys}, nil
}

// newest returns the state that the next transaction builds on, and its group if it is not durable.
func (s *Store) newest(ctx context.Context, root *keys.Root) (state, *group, error) {
	s.mu.Lock()
	current, pending, unsettled, fenced := s.current, s.flight, s.unsettled, s.fenced
	s.mu.Unlock()
	if s.open != nil {
		pending = s.open
	}
	switch {
	case fenced:
		return state{}, nil, fault.OfLink(ctx, link.ErrFenced)
	case pending != nil && pending.state.keyID != root.ID():
		return state{}, nil, errRotated()
	case pending != nil:
		return pending.state, pending, nil
	case unsettled != nil:
		return state{}, nil, fault.OfLink(ctx, link.ErrUnavailable)
	default:
		base, err := current.unlock(root)
		return base, nil, err
	}
}
