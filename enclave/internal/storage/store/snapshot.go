package store

import (
	"context"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
)

// A Snapshot reads one committed state, whose pages stay in the backend until it is closed.
type Snapshot struct {
	View
	version *version // nil once closed
}

// Read returns the newest committed state. It never waits for a writer.
func (s *Store) Read(ctx context.Context, root *keys.Root) (*Snapshot, error) {
	if s.Fenced() {
		return nil, fault.OfLink(ctx, link.ErrFenced)
	}
	return s.pin(ctx, root, func() *version { return s.current })
}

// Again returns another snapshot of the same state. It may be called while s is suspended.
func (s *Snapshot) Again(ctx context.Context, root *keys.Root) (*Snapshot, error) {
	return s.store.pin(ctx, root, func() *version { return s.version })
}

// pin chooses the version under mu, so that it cannot be released first.
func (s *Store) pin(ctx context.Context, root *keys.Root, choose func() *version) (*Snapshot, error) {
	s.mu.Lock()
	snapshot := &Snapshot{View: View{store: s}, version: choose()}
	s.pins[snapshot.version.stamp.Commit]++
	s.mu.Unlock()
	if err := snapshot.Resume(ctx, root); err != nil {
		snapshot.Close()
		return nil, err
	}
	return snapshot, nil
}

// Suspend lets go of the keys. Iterators keep their positions, and go on after Resume.
func (s *Snapshot) Suspend() { s.lock() }

// Resume gives the snapshot a later request's keys.
func (s *Snapshot) Resume(ctx context.Context, root *keys.Root) error {
	unlocked, err := s.store.unlock(ctx, s.version, root)
	if err != nil {
		return err
	}
	s.state, s.ctx, s.keys = unlocked, ctx, root
	return nil
}

// Close ends the snapshot. Closing it again does nothing.
func (s *Snapshot) Close() {
	if s.version == nil {
		return
	}
	s.Suspend()
	s.store.unpin(s.version.stamp.Commit)
	s.version, s.logs = nil, nil
}

func (s *Store) unpin(commit uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pins[commit]--; s.pins[commit] == 0 {
		delete(s.pins, commit)
		s.release()
	}
}

// CheckLog reads the heads of the log from the backend, and reports whether they are whole.
func (s *Snapshot) CheckLog() error {
	if s.version.backlog != nil && s.version.backlog.legacy != nil {
		return nil // the backend has kept no other head than the one that was opened
	}
	bodies, err := s.version.readBodies(s.ctx, s.store.backend)
	if err == nil {
		_, err = (&backlog{bodies: bodies}).replay(&s.View)
	}
	return err
}

// release lets the host delete the dead pages that no snapshot needs. The caller holds mu.
func (s *Store) release() {
	if len(s.retired) == 0 {
		return
	}
	if free, _ := slices.BinarySearch(s.retired, s.oldest()+1); free > 0 {
		s.retired = s.retired[free:]
		go s.reportOldest()
	}
}

// oldest returns the first commit that is still read. The caller holds mu.
func (s *Store) oldest() uint64 {
	oldest := s.current.stamp.Commit
	for commit := range s.pins {
		oldest = min(oldest, commit)
	}
	return oldest
}

// reportOldest tells the host what may go. Reports take turns, since the host heeds the latest.
func (s *Store) reportOldest() {
	s.reporting.Lock()
	defer s.reporting.Unlock()
	s.mu.Lock()
	oldest := s.oldest()
	s.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), backendTimeout)
	defer cancel()
	// A report that is lost costs space until the next one, which covers it.
	_ = s.storage.Release(ctx, oldest)
}
