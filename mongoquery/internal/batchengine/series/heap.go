package series

import (
	"encoding/binary"
	"sort"
)

// A heap is the bytes of the entries of a plain or coded series. A long one is cut, between
// entries, into blocks that are stored apart, so that reading one row decrypts one block.
//
//	blocks (4) | if there are none, the bytes; otherwise the bit-packed offsets at which they end
type heap struct {
	blocks Blocks
	ends   bitPacked
	count  int
	loaded [][]byte // from the second block that is read, since a point read needs only one
	data   []byte   // the block that was read last
	start  int64    // of data
}

const (
	// blockBytes balances the bytes that a point read wastes against the calls that a scan makes.
	blockBytes = 1 << 10
	// maxUncut is the size of a heap that is not worth cutting.
	maxUncut = 3 * blockBytes
)

// Blocks says where the blocks of a series are: block i is section First+i of Source.
type Blocks struct {
	Source interface {
		Len() int
		Section(i int) ([]byte, error)
	}
	First int
}

// A Heap is a heap that is yet to be cut into blocks.
type Heap struct {
	// Shared says that the entries are a dictionary's. Otherwise there is one for each row.
	Shared bool
	data   []byte
	ends   []int64
}

// Size counts the bytes.
func (h *Heap) Size() int { return len(h.data) }

// Cut completes a packed series, and returns its blocks. No block crosses a group of entries: the groups
// end before the given entries, the last at the heap's end. It also returns each block's group. With no
// groups, a short heap needs no blocks.
func (h *Heap) Cut(packed []byte, groupEnds []int) (_ []byte, blocks [][]byte, groups []int) {
	if groupEnds == nil {
		if len(h.data) <= maxUncut {
			return append(binary.LittleEndian.AppendUint32(packed, 0), h.data...), nil, nil
		}
		groupEnds = []int{len(h.ends)}
	}
	var ends []int64
	var start int64
	entry := 0
	for group, groupEnd := range groupEnds {
		for ; entry < groupEnd; entry++ {
			end, last := h.ends[entry], h.ends[groupEnd-1]
			// A short rest of the group stays with the block before it.
			if end > start && (end == last || h.ends[entry+1]-start > blockBytes && last-end > blockBytes/4) {
				blocks, groups, ends, start = append(blocks, h.data[start:end:end]), append(groups, group), append(ends, end), end
			}
		}
	}
	return appendBitPacked(binary.LittleEndian.AppendUint32(packed, uint32(len(ends))), ends), blocks, groups
}

func (h *heap) open(b []byte, entries int, blocks Blocks) bool {
	if len(b) < 4 {
		return false
	}
	n := int(binary.LittleEndian.Uint32(b))
	if n == 0 {
		h.data = b[4:]
		return true
	}
	if n > entries || blocks.First+n > blocks.Source.Len() {
		return false
	}
	h.blocks, h.count = blocks, n
	_, ok := h.ends.open(b[4:], n)
	return ok
}

// holds reports whether data has the bytes from start up to end.
func (h *heap) holds(start, end int64) bool {
	return h.start <= start && start <= end && end <= h.start+int64(len(h.data))
}

// blockOf returns the block of the entry that ends at an offset.
func (h *heap) blockOf(end int64) int {
	return sort.Search(h.count, func(i int) bool { return h.ends.at(i) >= end })
}

// seek makes data the block with the bytes from start up to end.
func (h *heap) seek(start, end int64) error {
	i := h.blockOf(end)
	if i == h.count {
		return ErrMalformed
	}
	if h.data != nil && h.loaded == nil {
		h.loaded = make([][]byte, h.count)
		h.loaded[h.blockOf(h.start+int64(len(h.data)))] = h.data
	}
	if h.loaded != nil && h.loaded[i] != nil {
		h.data = h.loaded[i]
	} else {
		block, err := h.blocks.Source.Section(h.blocks.First + i)
		if err != nil {
			return err
		}
		if h.data = block; h.loaded != nil {
			h.loaded[i] = block
		}
	}
	if h.start = h.ends.at(i) - int64(len(h.data)); h.start < 0 || !h.holds(start, end) {
		h.data, h.start = nil, 0
		return ErrMalformed
	}
	return nil
}
