package spill

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/radix"
)

const (
	entryOverhead = 128 // an entry, room for the list to double and to be sorted, and the allocator's rounding
	fanIn         = 32  // the most runs merged at once
	minTrim       = 64  // entries past the limit that make it worth sorting to drop them
)

// A Sorter orders records by the bytes of their keys. Records with equal keys keep their order.
type Sorter struct {
	stage   string
	account Account
	limit   int64
	cutoff  []byte // with a limit: no key from this one up can be among the first
	entries []entry
	runs    []*tape
	largest int // of the records
}

type entry struct {
	data    []byte // key, then payload
	keySize uint32
}

func (e *entry) key() []byte { return e.data[:e.keySize:e.keySize] }

// NewSorter returns an empty sorter. A positive limit says that the caller reads only so many
// records, and lets the sorter drop the others. Its errors name the stage.
func NewSorter(budget *Budget, stage string, limit int64) *Sorter {
	return &Sorter{stage: stage, account: budget.Account(), limit: limit}
}

// Add takes a copy of a record.
func (s *Sorter) Add(key, payload []byte) error {
	if s.cutoff != nil && bytes.Compare(key, s.cutoff) >= 0 {
		return nil
	}
	data := append(append(make([]byte, 0, len(key)+len(payload)), key...), payload...)
	s.entries = append(s.entries, entry{data, uint32(len(key))})
	s.account.Add(len(data) + entryOverhead)
	s.largest = max(s.largest, len(data))
	excess := int64(len(s.entries)) - s.limit
	if s.limit > 0 && excess > 0 && (excess >= max(s.limit, minTrim) || s.account.Full()) {
		s.sort()
	}
	if !s.account.Full() {
		return nil
	}
	if !s.account.budget.CanSpill() {
		return Refusal(s.stage)
	}
	return s.writeRun()
}

// sort orders the entries and drops those past the limit.
func (s *Sorter) sort() {
	items := make([]radix.Item, 2*len(s.entries))
	order, spare := items[:len(s.entries)], items[len(s.entries):]
	for i := range order {
		order[i].Row = int32(i)
	}
	s.sortFrom(0, order, spare)
	s.permute(order)
	if s.limit == 0 || int64(len(s.entries)) <= s.limit {
		return
	}
	for _, e := range s.entries[s.limit:] {
		s.account.Add(-len(e.data) - entryOverhead)
	}
	s.entries = slices.Delete(s.entries, int(s.limit), len(s.entries))
	s.cutoff = s.entries[s.limit-1].key()
}

// sortFrom orders items, which are in the order of their entries, by the keys' bytes from an offset on.
func (s *Sorter) sortFrom(offset int, items, spare []radix.Item) {
	const word, deepest = 8, 32
	if offset == deepest {
		slices.SortFunc(items, func(a, b radix.Item) int {
			return cmp.Or(bytes.Compare(s.entries[a.Row].key(), s.entries[b.Row].key()), cmp.Compare(a.Row, b.Row))
		})
		return
	}
	for i, item := range items {
		var prefix [word]byte
		key := s.entries[item.Row].key()
		copy(prefix[:], key[min(offset, len(key)):])
		items[i].Key = binary.BigEndian.Uint64(prefix[:])
	}
	radix.Sort(items, spare)
	radix.Ties(items, func(run []radix.Item) {
		first := s.entries[run[0].Row].key()
		if slices.ContainsFunc(run[1:], func(item radix.Item) bool { return !bytes.Equal(s.entries[item.Row].key(), first) }) {
			s.sortFrom(offset+word, run, spare)
		}
	})
}

func (s *Sorter) permute(order []radix.Item) {
	sorted := make([]entry, len(order))
	for i, item := range order {
		sorted[i] = s.entries[item.Row]
	}
	s.entries = sorted
}

func (s *Sorter) writeRun() error {
	s.sort()
	run, err := record(s.account.budget, &drain{s})
	s.runs = append(s.runs, run)
	return err
}

// Sorted ends the input and returns the records in order. They can be read once.
func (s *Sorter) Sorted() (Reader, error) {
	if len(s.runs) == 0 {
		s.sort()
		return &drain{s}, nil
	}
	if err := s.writeRun(); err != nil {
		return nil, err
	}
	// Each run that is being merged holds a block and a record.
	budget := s.account.budget
	perRun := budget.blockSize() + s.largest
	width := min(max(int(budget.limit/4)/perRun, 2), fanIn)
	s.account.Add(min(len(s.runs), width) * perRun)
	if err := budget.Settle(); err != nil {
		return nil, err
	}
	for len(s.runs) > width {
		var longer []*tape
		for runs := range slices.Chunk(s.runs, width) {
			run, err := record(s.account.budget, merge(runs))
			if err != nil {
				return nil, err
			}
			longer = append(longer, run)
		}
		s.runs = longer
	}
	return merge(s.runs), nil
}

// Close gives the memory back.
func (s *Sorter) Close() {
	s.entries, s.runs = nil, nil
	s.account.Release()
}

// drain reads a sorter's entries and frees each as it goes.
type drain struct{ *Sorter }

func (d *drain) Next() (Record, bool, error) {
	if len(d.entries) == 0 {
		d.entries = nil
		return Record{}, false, nil
	}
	e := d.entries[0]
	d.entries[0], d.entries = entry{}, d.entries[1:]
	d.account.Add(-len(e.data) - entryOverhead)
	return Record{Key: e.key(), Payload: e.data[e.keySize:]}, true, nil
}
