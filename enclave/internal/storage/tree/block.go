package tree

import (
	"bytes"
	"encoding/binary"
	"sort"
)

// A Block is sorted entries that are searched in their encoded form. The zero Block is empty.
//
//	count (4) | end of each entry (4)... | entry...
//	entry: 2 * key length + deleted (uvarint) | key | value
//
// Fixed-size numbers are little-endian.
type Block struct{ ends, entries []byte }

// EncodedSize returns about how many bytes the entry takes in a Block.
func (e Entry) EncodedSize() int { return len(e.Key) + len(e.Value) + 6 }

// EncodeBlock encodes entries that are in key order.
func EncodeBlock(entries []Entry) []byte {
	size := 4
	for _, e := range entries {
		size += e.EncodedSize()
	}
	start := 4 + 4*len(entries)
	b := make([]byte, start, size)
	binary.LittleEndian.PutUint32(b, uint32(len(entries)))
	for i, e := range entries {
		prefix := uint64(2 * len(e.Key))
		if e.Deleted {
			prefix++
		}
		b = append(append(binary.AppendUvarint(b, prefix), e.Key...), e.Value...)
		binary.LittleEndian.PutUint32(b[4+4*i:], uint32(len(b)-start))
	}
	return b
}

// ParseBlock reads what EncodeBlock wrote. Blocks are authenticated before they are parsed, so it
// checks the outline only.
func ParseBlock(b []byte) (Block, error) {
	if len(b) < 4 {
		return Block{}, malformed()
	}
	start := 4 + 4*int(binary.LittleEndian.Uint32(b))
	if start > len(b) {
		return Block{}, malformed()
	}
	block := Block{ends: b[4:start], entries: b[start:]}
	if block.end(block.Len()-1) != len(block.entries) {
		return Block{}, malformed()
	}
	return block, nil
}

// Len counts the entries.
func (b Block) Len() int { return len(b.ends) / 4 }

func (b Block) end(i int) int {
	if i < 0 {
		return 0
	}
	return int(binary.LittleEndian.Uint32(b.ends[4*i:]))
}

// At returns the entry at a position.
func (b Block) At(i int) Entry {
	end := b.end(i)
	entry := b.entries[b.end(i-1):end:end]
	prefix, start := binary.Uvarint(entry)
	split := start + int(prefix/2)
	return Entry{Key: entry[start:split:split], Value: entry[split:], Deleted: prefix%2 == 1}
}

// Search returns the position of the first key that is not below key, and whether it is that key.
func (b Block) Search(key []byte) (int, bool) {
	return sort.Find(b.Len(), func(i int) int { return bytes.Compare(key, b.At(i).Key) })
}

// Entries returns the entries from one position up to another.
func (b Block) Entries(from, to int) []Entry {
	entries := make([]Entry, 0, max(to-from, 0))
	for i := from; i < to; i++ {
		entries = append(entries, b.At(i))
	}
	return entries
}

// childFor returns the position of the last key that is not above key, or else zero.
func (b Block) childFor(key []byte) int {
	i, found := b.Search(key)
	if found {
		return i
	}
	return max(i-1, 0)
}

// Merge returns the entries of two sorted lists in order. Where both have a key, newer wins.
func Merge(older, newer []Entry) []Entry {
	if len(older) == 0 {
		return newer
	}
	merged := make([]Entry, 0, len(older)+len(newer))
	for len(older) > 0 && len(newer) > 0 {
		order := bytes.Compare(older[0].Key, newer[0].Key)
		if order < 0 {
			merged = append(merged, older[0])
		} else {
			merged, newer = append(merged, newer[0]), newer[1:]
		}
		if order <= 0 {
			older = older[1:]
		}
	}
	return append(append(merged, older...), newer...)
}

// Cut splits sorted entries into those below key and the rest.
func Cut(entries []Entry, key []byte) (below, rest []Entry) {
	i := sort.Search(len(entries), func(i int) bool { return bytes.Compare(entries[i].Key, key) >= 0 })
	return entries[:i:i], entries[i:]
}
