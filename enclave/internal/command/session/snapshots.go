package session

import (
	"context"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Snapshots holds the states that snapshot reads have seen, so that later reads can name them by
// their cluster time. It is safe for concurrent use.
type Snapshots struct {
	most int
	life time.Duration

	mu   sync.Mutex
	held []heldSnapshot // oldest first
}

type heldSnapshot struct {
	*store.Snapshot // suspended
	at              value.Value
	since           time.Time
}

// NewSnapshots returns a Snapshots that holds each of the latest most states for life.
func NewSnapshots(most int, life time.Duration) *Snapshots { return &Snapshots{most: most, life: life} }

// Read returns the state at a cluster time, or the newest if that is missing, and holds on to it.
func (s *Snapshots) Read(ctx context.Context, from *store.Store, root *keys.Root, at value.Value) (*store.Snapshot, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if held := s.find(at); held != nil {
		return held.Again(ctx, root)
	}
	newest, err := from.Read(ctx, root)
	if err != nil {
		return nil, err
	}
	now := history.ClusterTime(newest.Stamp())
	if !at.IsMissing() && at != now {
		newest.Close()
		return nil, errcode.New(errcode.SnapshotTooOld, "the state at %v is no longer held; a snapshot lasts %v from its first read", at, s.life)
	}
	s.drop(func(i int, held heldSnapshot) bool { return held.at == now || len(s.held)-i >= s.most })
	defer newest.Suspend()
	s.held = append(s.held, heldSnapshot{newest, now, time.Now()})
	return newest.Again(ctx, root)
}

func (s *Snapshots) find(at value.Value) *store.Snapshot {
	for _, held := range s.held {
		if held.at == at {
			return held.Snapshot
		}
	}
	return nil
}

// Expire lets go of the states that have been held for long enough.
func (s *Snapshots) Expire(now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(func(_ int, held heldSnapshot) bool { return now.Sub(held.since) > s.life })
}

// EndUpTo lets go of the states of a commit and of earlier ones.
func (s *Snapshots) EndUpTo(commit uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(func(_ int, held heldSnapshot) bool { return held.Stamp().Commit <= commit })
}

// Close lets go of every state.
func (s *Snapshots) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.drop(func(int, heldSnapshot) bool { return true })
}

func (s *Snapshots) drop(match func(int, heldSnapshot) bool) {
	kept := s.held[:0]
	for i, held := range s.held {
		if match(i, held) {
			held.Close()
		} else {
			kept = append(kept, held)
		}
	}
	clear(s.held[len(kept):])
	s.held = kept
}
