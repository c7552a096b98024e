package column

import "example.com/qshield/mongoquery/internal/batchengine/series"

// An Opener opens one leaf after another in the same memory, which stays in the processor's cache. Each
// Batch lasts until the next is opened; the documents that it has built last for ever. The zero Opener is ready.
type Opener struct {
	leaves slab[leaf]
	fields slab[field]
	levels slab[level]
	arrays slab[arrays]
	packed slab[series.Packed]
}

// A slab hands out zeroed items.
type slab[T any] struct {
	items []T
	// used counts those taken from items, and taken all since the last reset.
	used, taken int
}

func (s *slab[T]) take(n int) []T {
	if s.taken += n; s.used+n > len(s.items) {
		return make([]T, n)
	}
	s.used += n
	return s.items[s.used-n : s.used : s.used]
}

// reset ends the items, and makes room for as many as were taken.
func (s *slab[T]) reset() {
	if clear(s.items[:s.used]); s.taken > len(s.items) {
		s.items = make([]T, s.taken)
	}
	s.used, s.taken = 0, 0
}

// Open is [Open].
func (o *Opener) Open(sections Sections) (*Batch, error) {
	o.leaves.reset()
	o.fields.reset()
	o.levels.reset()
	o.arrays.reset()
	o.packed.reset()
	return o.open(sections)
}
