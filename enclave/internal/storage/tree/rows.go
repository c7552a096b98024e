package tree

import (
	"encoding/binary"
	"sort"

	"example.com/qshield/enclave/internal/storage/page"
)

// segmentBytes is about what a lookup decrypts of a node, beside its fences.
const segmentBytes = 1536

// rows is an opened inner node, or leaf of a Rows tree. Its page has either one section, a [Block], or
// segments that are each a Block. Section 0 then holds the fences: a Block of each segment's first key,
// with the number of entries up to the segment's end (4).
type rows struct {
	page   *page.Page
	fences Block
	count  int
	// segment is the one that was read last, and start the position of its first entry.
	segment Block
	start   int
}

// encodeRows returns the sections of a node.
func encodeRows(entries []Entry) [][]byte {
	sections := [][]byte{nil}
	var fences []Entry
	for start, end := 0, 0; start < len(entries); start = end {
		// A long key makes a long fence, which must not take much of the page.
		room := max(segmentBytes, 8*len(entries[start].Key))
		if end = start + max(1, within(entries[start:], room)); within(entries[end:], room/2) == len(entries)-end {
			end = len(entries)
		}
		fences = append(fences, Entry{Key: entries[start].Key, Value: binary.LittleEndian.AppendUint32(nil, uint32(end))})
		sections = append(sections, EncodeBlock(entries[start:end]))
	}
	if len(fences) == 1 {
		return sections[1:]
	}
	sections[0] = EncodeBlock(fences)
	return sections
}

func (r *rows) open(p *page.Page) error {
	first, err := r.read(p, 0)
	switch {
	case err != nil:
		return err
	case p.Len() == 1:
		r.segment, r.count = first, first.Len()
	case p.Len() != first.Len()+1:
		return malformed()
	default:
		r.page, r.fences = p, first
		r.count = r.end(first.Len() - 1)
	}
	return nil
}

func (*rows) read(p *page.Page, section int) (Block, error) {
	encoded, err := p.Section(section)
	if err != nil {
		return Block{}, err
	}
	block, err := ParseBlock(encoded)
	if err == nil && block.Len() == 0 {
		err = malformed()
	}
	return block, err
}

// end returns the position after a segment's last entry.
func (r *rows) end(segment int) int {
	if segment < 0 {
		return 0
	}
	return int(binary.LittleEndian.Uint32(r.fences.At(segment).Value))
}

// enter makes a segment the current one.
func (r *rows) enter(segment int) (err error) {
	start := r.end(segment - 1)
	if start == r.start && r.segment.Len() > 0 {
		return nil
	}
	r.start = start
	if r.segment, err = r.read(r.page, segment+1); err == nil && start+r.segment.Len() != r.end(segment) {
		r.segment, err = Block{}, malformed()
	}
	return err
}

func (r *rows) at(i int) (Entry, error) {
	if i < r.start || i >= r.start+r.segment.Len() {
		if err := r.enter(sort.Search(r.fences.Len(), func(segment int) bool { return r.end(segment) > i })); err != nil {
			return Entry{}, err
		}
	}
	return r.segment.At(i - r.start), nil
}

// search returns the position of the first key that is not below key, and whether it is that key.
func (r *rows) search(key []byte) (int, bool, error) {
	if r.page != nil {
		if err := r.enter(r.fences.childFor(key)); err != nil {
			return 0, false, err
		}
	}
	i, found := r.segment.Search(key)
	return r.start + i, found, nil
}
