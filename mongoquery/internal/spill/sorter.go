package spill

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
)

const (
	entryOverhead = 96 // an entry, room for the list to double, and the allocator's rounding
	fanIn         = 32 // runs merged at once, each holding a block
	minTrim       = 64 // entries past the limit that make it worth sorting to drop them
)

// A Sorter orders records by the bytes of their keys. Records with equal keys keep their order.
type Sorter struct {
	stage   string
	account Account
	limit   int64
	cutoff  []byte // with a limit: no key from this one up can be among the first
	entries []entry
	added   uint32 // since the last run was written
	runs    []*tape
}

type entry struct {
	prefix   uint64 // the start of the key, which settles most comparisons
	data     []byte // key, then payload
	keySize  uint32
	sequence uint32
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
	var prefix [8]byte
	copy(prefix[:], key)
	data := append(append(make([]byte, 0, len(key)+len(payload)), key...), payload...)
	s.entries = append(s.entries, entry{binary.BigEndian.Uint64(prefix[:]), data, uint32(len(key)), s.added})
	s.added++
	s.account.Add(len(data) + entryOverhead)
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
	slices.SortFunc(s.entries, func(a, b entry) int {
		if a.prefix != b.prefix {
			return cmp.Compare(a.prefix, b.prefix)
		}
		return cmp.Or(bytes.Compare(a.key(), b.key()), cmp.Compare(a.sequence, b.sequence))
	})
	if s.limit == 0 || int64(len(s.entries)) <= s.limit {
		return
	}
	for _, e := range s.entries[s.limit:] {
		s.account.Add(-len(e.data) - entryOverhead)
	}
	s.entries = slices.Delete(s.entries, int(s.limit), len(s.entries))
	s.cutoff = s.entries[s.limit-1].key()
	for i := range s.entries {
		s.entries[i].sequence = uint32(i)
	}
	s.added = uint32(len(s.entries))
}

func (s *Sorter) writeRun() error {
	s.sort()
	run, err := record(s.account.budget, &drain{s})
	s.runs, s.added = append(s.runs, run), 0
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
	for len(s.runs) > fanIn {
		var longer []*tape
		for runs := range slices.Chunk(s.runs, fanIn) {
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
