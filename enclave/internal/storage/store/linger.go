package store

import (
	"sync/atomic"
	"time"
)

const (
	// A commit lingers only in a crowd of at least so many writers.
	smallestCrowd = 4
	// It waits at most maxGap for the next writer and maxLinger for all. Neither is longer than a commit takes:
	// before a fast backend, two groups that take turns keep the cores busier than one.
	maxGap, maxLinger = 2 * time.Millisecond, 10 * time.Millisecond
)

// A crowd is the writers of a Store. Clients that wait for each reply come back together after a
// commit. If the next one left at once they would form two groups that take turns, and pay for two commits.
type crowd struct {
	// woken counts the members of the last group that have yet to leave.
	woken atomic.Pointer[atomic.Int32]

	// size is how many were waiting when the last commit ended, and took its time. Committer guards both.
	size int32
	took time.Duration
}

func (g *group) join() {
	g.waiting.Add(1)
	select {
	case g.joined <- struct{}{}:
	default:
	}
}

// linger waits, for as long as writers keep coming, until the group is as large as the crowd was.
func (c *crowd) linger(g *group) {
	if c.size < smallestCrowd {
		return
	}
	end, gap := time.Now().Add(min(c.took, maxLinger)), min(c.took, maxGap)
	for g.waiting.Load() < c.size && time.Now().Before(end) {
		select {
		case <-g.joined:
		case <-time.After(gap):
			return
		}
	}
}

// ended notes a group's commit, before its members hear of it.
func (c *crowd) ended(g *group, next int32, took time.Duration) {
	c.size, c.took = g.waiting.Load()+next, took
	c.woken.Store(g.waiting)
}

// openMembers counts those who wait for the next commit.
func (s *Store) openMembers() int32 {
	s.writer.Lock()
	defer s.writer.Unlock()
	if s.open == nil {
		return 0
	}
	return s.open.waiting.Load()
}

// Waking reports whether some members of the last commit have yet to return from [Store.Write]. None
// of them is blocked for long.
func (s *Store) Waking() bool {
	waiting := s.crowd.woken.Load()
	return waiting != nil && waiting.Load() > 0
}
