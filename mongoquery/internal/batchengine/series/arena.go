package series

import "example.com/qshield/mongoquery/value"

// An Arena hands out slices that all end together, so that one goroutine can work through many
// batches in the same memory. The slices are not zeroed. A nil Arena allocates from the heap.
type Arena struct {
	ints   slab[int64]
	floats slab[float64]
	rows   slab[int32]
	types  slab[value.Type]
	values slab[value.Value]
	// Scratch is room for bytes that are used at once, and never kept.
	Scratch []byte
}

type slab[T any] struct {
	items []T
	used  int
}

// maxSlab bounds, in items, what an Arena keeps for reuse.
const maxSlab = 1 << 17

func (s *slab[T]) take(n int) []T {
	if s.items == nil || s.used+n > len(s.items) {
		s.items, s.used = make([]T, max(n, min(2*len(s.items), maxSlab))), 0
	}
	s.used += n
	return s.items[s.used-n : s.used : s.used]
}

// Reset ends every slice handed out so far.
func (a *Arena) Reset() {
	a.ints.used, a.floats.used, a.rows.used, a.types.used, a.values.used = 0, 0, 0, 0, 0
}

// Ints returns room for n integers.
func (a *Arena) Ints(n int) []int64 {
	if a == nil {
		return make([]int64, n)
	}
	return a.ints.take(n)
}

// Floats returns room for n doubles.
func (a *Arena) Floats(n int) []float64 {
	if a == nil {
		return make([]float64, n)
	}
	return a.floats.take(n)
}

// Rows returns room for n row numbers or codes.
func (a *Arena) Rows(n int) []int32 {
	if a == nil {
		return make([]int32, n)
	}
	return a.rows.take(n)
}

// Types returns room for n types.
func (a *Arena) Types(n int) []value.Type {
	if a == nil {
		return make([]value.Type, n)
	}
	return a.types.take(n)
}

// Values returns room for n values.
func (a *Arena) Values(n int) []value.Value {
	if a == nil {
		return make([]value.Value, n)
	}
	return a.values.take(n)
}

// Sequence returns the row numbers from 0 to n-1.
func (a *Arena) Sequence(n int) []int32 {
	rows := a.Rows(n)
	for i := range rows {
		rows[i] = int32(i)
	}
	return rows
}

// Forget is Reset that also lets go of the bytes that the slices of values pointed to.
func (a *Arena) Forget() {
	clear(a.values.items)
	clear(a.Scratch[:cap(a.Scratch)])
	a.Reset()
}
