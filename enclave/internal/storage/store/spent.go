package store

import (
	"cmp"
	"slices"
)

// spentLogs is how many full logs snapshots may keep in memory after those have been folded.
const spentLogs = 64

// A spentLog is one that has been folded. Snapshots of the commits since the last one's, up to its own, still hold it.
type spentLog struct {
	commit uint64
	bytes  int
}

// advance makes a version the current one. The caller holds mu.
func (s *Store) advance(next *version) {
	if bytes := s.current.replayed().logBytes(); bytes > next.replayed().logBytes() {
		s.spent = append(s.heldLogs(), spentLog{s.current.stamp.Commit, bytes})
	}
	s.current = next
}

// heldLogs returns the spent logs that snapshots hold. The caller holds mu.
func (s *Store) heldLogs() (held []spentLog) {
	pinned := make([]bool, len(s.spent)+1)
	for commit := range s.pins {
		i, _ := slices.BinarySearchFunc(s.spent, commit, func(l spentLog, commit uint64) int { return cmp.Compare(l.commit, commit) })
		pinned[i] = true
	}
	for i, l := range s.spent {
		if pinned[i] {
			held = append(held, l)
		}
	}
	return held
}

// Outdated returns the commit up to which snapshots have to be closed, since the logs that they keep take too
// much memory. It is zero if none has.
func (s *Store) Outdated() uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	room := spentLogs * s.options.LogBytes
	for _, l := range slices.Backward(s.heldLogs()) {
		if room -= l.bytes; room < 0 {
			return l.commit
		}
	}
	return 0
}
