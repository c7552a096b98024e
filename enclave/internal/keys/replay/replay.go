// Package replay admits each counter of a session once.
//
// A session's requests run concurrently and arrive out of order, so a Window remembers which of the
// last [Span] counters it has seen, and refuses all that are older.
package replay

import "sync"

const (
	words = 256
	// Span is how far behind the highest counter another may still arrive.
	Span = (words - 1) * 64
)

// A Window is safe for concurrent use. The zero Window has seen nothing.
type Window struct {
	mu      sync.Mutex
	highest uint64
	seen    [words]uint64 // a ring of bits, by counter
}

// Admit reports whether the counter is new, and from then on it is not.
func (w *Window) Admit(counter uint64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	if counter > w.highest {
		for step := range min(counter/64-w.highest/64, words) {
			w.seen[(w.highest/64+1+step)%words] = 0
		}
		w.highest = counter
	}
	word, bit := &w.seen[counter/64%words], uint64(1)<<(counter%64)
	if w.highest-counter > Span || *word&bit != 0 {
		return false
	}
	*word |= bit
	return true
}
