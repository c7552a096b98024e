package page

import "sync"

const bufferBytes = 48 << 10

var bufferPool = sync.Pool{New: func() any { return new([bufferBytes]byte) }}

// A Buffer is memory for sections that are read and let go, which stays in the processor's cache
// from one use to the next. The zero Buffer is ready.
type Buffer struct {
	room *[bufferBytes]byte
	// used is how much of the room is taken, and soiled how much ever was.
	used, soiled int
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
	s.soiled = max(s.soiled, s.used)
	return s.room[s.used-n : s.used-n : s.used]
}

// Reset ends the sections, and keeps the memory for the next.
func (s *Buffer) Reset() { s.used = 0 }

// Release wipes the sections. The Buffer can be used again.
func (s *Buffer) Release() {
	if s.room != nil {
		clear(s.room[:s.soiled])
		bufferPool.Put(s.room)
	}
	*s = Buffer{}
}
