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
	loaded [][]byte
	data   []byte // the block that was read last
	start  int64  // of data
}

// blockBytes balances the bytes that a point read wastes against the calls that a scan makes.
const blockBytes = 4 << 10

// Blocks says where the blocks of a series are: block i is section First+i of Source.
type Blocks struct {
	Source interface {
		Len() int
		Section(i int) ([]byte, error)
	}
	First int
}

func appendHeap(dst, data []byte, entryEnds []int64) (packed []byte, blocks [][]byte) {
	if len(data) <= blockBytes {
		return append(binary.LittleEndian.AppendUint32(dst, 0), data...), nil
	}
	var ends []int64
	var start int64
	for i, end := range entryEnds {
		if i == len(entryEnds)-1 || end > start && entryEnds[i+1]-start > blockBytes {
			blocks, ends, start = append(blocks, data[start:end:end]), append(ends, end), end
		}
	}
	return appendBitPacked(binary.LittleEndian.AppendUint32(dst, uint32(len(ends))), ends), blocks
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
	h.blocks, h.loaded = blocks, make([][]byte, n)
	_, ok := h.ends.open(b[4:], n)
	return ok
}

// holds reports whether data has the bytes from start up to end.
func (h *heap) holds(start, end int64) bool {
	return h.start <= start && start <= end && end <= h.start+int64(len(h.data))
}

// seek makes data the block with the bytes from start up to end.
func (h *heap) seek(start, end int64) error {
	i := sort.Search(len(h.loaded), func(i int) bool { return h.ends.at(i) >= end })
	if i == len(h.loaded) {
		return ErrMalformed
	}
	if h.loaded[i] == nil {
		block, err := h.blocks.Source.Section(h.blocks.First + i)
		if err != nil {
			return err
		}
		h.loaded[i] = block
	}
	h.data = h.loaded[i]
	if h.start = h.ends.at(i) - int64(len(h.data)); h.start < 0 || !h.holds(start, end) {
		h.data, h.start = nil, 0
		return ErrMalformed
	}
	return nil
}
