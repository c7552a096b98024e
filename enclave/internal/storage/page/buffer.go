package page

import "sync"

const bufferBytes = 48 << 10

var bufferPool = sync.Pool{New: func() any { return new([bufferBytes]byte) }}

// A Buffer is memory for sections that are read and let go, which stays in the processor's cache
// from one use to the next. The zero Buffer is ready.
type Buffer struct {
	room *[bufferBytes]byte
	used int
}

// take returns an empty slice with room for n bytes, or nil if there is none.
func (s *Buffer) take(n int) []byte {
	if s == nil || n < 0 || s.used+n > bufferBytes {
		return nil
	}
	if s.room == nil {
		s.room = bufferPool.Get().(*[bufferBytes]byte)
	}
	s.used += n
	return s.room[s.used-n : s.used-n : s.used]
}

// Release wipes the sections. The Buffer can be used again.
func (s *Buffer) Release() {
	if s.room != nil {
		clear(s.room[:s.used])
		bufferPool.Put(s.room)
	}
	*s = Buffer{}
}
