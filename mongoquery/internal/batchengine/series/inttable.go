package series

import (
	"math/bits"
	"math/rand/v2"
)

// An intTable maps integers to numbers. While the keys lie close together it is an array indexed
// by key; after that it is a hash table with linear probing. It stores each number plus one, so
// that zero marks a free place.
type intTable struct {
	count int
	low   int64   // the key of dense[0]
	dense []int32 // nil once slots is in use
	slots []intSlot
	// marks has a bit for the low bits of each key in slots, which turns most absent keys away cheaply.
	marks []uint64
	seed  uint64
	shift uint
}

type intSlot struct {
	key    int64
	number int32
}

// The array may have denseSlack places, and denseFactor more for each key.
const (
	denseSlack  = 1 << 16
	denseFactor = 16
)

// find returns the key's number, or -1.
func (t *intTable) find(key int64) int32 {
	if i := uint64(key - t.low); i < uint64(len(t.dense)) {
		return t.dense[i] - 1
	}
	if t.slots == nil || !t.marked(key) {
		return -1
	}
	return t.slot(key).number - 1
}

func (t *intTable) marked(key int64) bool {
	return t.marks[key>>6&int64(len(t.marks)-1)]>>(key&63)&1 == 1
}

func (t *intTable) place(s intSlot) {
	*t.slot(s.key) = s
	t.marks[s.key>>6&int64(len(t.marks)-1)] |= 1 << (s.key & 63)
}

func (t *intTable) slot(key int64) *intSlot {
	high, low := bits.Mul64(uint64(key)^t.seed, 0x9E3779B97F4A7C15)
	for i := (high ^ low) * 0xD6E8FEB86659FD93 >> (t.shift & 63); ; i++ {
		if s := &t.slots[i&uint64(len(t.slots)-1)]; s.number == 0 || s.key == key {
			return s
		}
	}
}

// insert adds a key that is not there yet.
func (t *intTable) insert(key int64, number int32) {
	if t.slots == nil && uint64(key-t.low) >= uint64(len(t.dense)) {
		t.cover(key, key, 1)
	}
	t.count++
	if t.slots == nil {
		t.dense[key-t.low] = number + 1
		return
	}
	if 2*t.count > len(t.slots) {
		t.rehash(t.count)
	}
	t.place(intSlot{key, number + 1})
}

// cover prepares for up to n more keys from low to high: it widens the array, or gives it up.
func (t *intTable) cover(low, high int64, n int) {
	const extreme = 1 << 61 // keeps the arithmetic below from overflowing
	if t.slots != nil {
		return
	}
	if t.dense == nil {
		t.low = low
	}
	end := t.low + int64(len(t.dense))
	if low >= t.low && high < end {
		return
	}
	start, stop := min(low, t.low), max(high, end-1)
	if start < -extreme || stop > extreme || stop-start > int64(denseSlack+denseFactor*(t.count+n)) {
		t.rehash(t.count + 1)
		return
	}
	if low < t.low {
		start -= int64(len(t.dense) / 2)
	}
	if high >= end {
		stop += int64(len(t.dense))
	}
	dense := make([]int32, stop-start+1)
	copy(dense[t.low-start:], t.dense)
	t.low, t.dense = start, dense
}

// rehash moves the keys to a hash table with room for more than n of them.
func (t *intTable) rehash(n int) {
	dense, slots := t.dense, t.slots
	size := max(bits.Len(uint(n))+1, 6)
	t.dense, t.slots, t.shift = nil, make([]intSlot, 1<<size), uint(64-size)
	t.marks = make([]uint64, len(t.slots)/4)
	if slots == nil {
		t.seed = rand.Uint64() // so that no choice of keys collides every time
	}
	for i, number := range dense {
		if key := t.low + int64(i); number != 0 {
			t.place(intSlot{key, number})
		}
	}
	for _, s := range slots {
		if s.number != 0 {
			t.place(s)
		}
	}
}

func (t *intTable) size() int { return 4*len(t.dense) + 16*len(t.slots) + 8*len(t.marks) }
