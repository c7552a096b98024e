package store

import "time"

// AwaitMembers returns once so many transactions wait for the next commit.
func (s *Store) AwaitMembers(n int32) {
	for s.openMembers() < n {
		time.Sleep(time.Millisecond)
	}
}

// AwaitQueue returns once so many transactions that have lost a conflict are queued.
func (s *Store) AwaitQueue(n int) {
	for ; ; time.Sleep(time.Millisecond) {
		s.writer.Lock()
		queued := len(s.queue)
		s.writer.Unlock()
		if queued >= n {
			return
		}
	}
}

// HoldPlaces keeps the places in the queue from lapsing.
func (s *Store) HoldPlaces() {
	s.writer.Lock()
	defer s.writer.Unlock()
	for _, p := range s.queue {
		p.until = time.Now().Add(time.Hour)
	}
}
