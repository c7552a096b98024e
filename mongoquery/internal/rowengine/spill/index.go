package spill

import (
	"bytes"
	"encoding/binary"
	"sort"
)

const (
	numberSize  = 8
	keyOverhead = 128 // a slot of the map, with room to grow
	minSection  = 8 << 10
)

// An Index finds payloads by key. It is a hash table while it fits the budget. Past that it is a
// sorted file, of which only the first key of each section stays in memory.
type Index struct {
	stage   string
	account Account
	count   uint64
	// An entry is a payload's number, big-endian, and then the payload.
	table    map[string][][]byte
	sorter   *Sorter
	sections []section
}

// A section holds all the entries of some keys.
type section struct {
	first []byte
	tape  *tape
}

// NewIndex returns an empty index. Its errors name the stage.
func NewIndex(budget *Budget, stage string) *Index {
	return &Index{stage: stage, account: budget.Account(), table: map[string][][]byte{}}
}

// Crowded reports whether the next Add would have to spill.
func (x *Index) Crowded() bool { return x.account.Full() }

func (x *Index) spilled() bool { return x.table == nil }

// Add files a copy of the payload under each of the keys.
func (x *Index) Add(keys [][]byte, payload []byte) error {
	if !x.spilled() && x.Crowded() {
		if err := x.spill(); err != nil {
			return err
		}
	}
	entry := append(binary.BigEndian.AppendUint64(make([]byte, 0, numberSize+len(payload)), x.count), payload...)
	x.count++
	if x.spilled() {
		for _, key := range keys {
			if err := x.sorter.Add(key, entry); err != nil {
				return err
			}
		}
		return nil
	}
	x.account.Add(len(entry))
	for _, key := range keys {
		entries := x.table[string(key)]
		if entries == nil {
			x.account.Add(len(key) + keyOverhead)
		}
		x.table[string(key)] = append(entries, entry)
		x.account.Add(sliceOverhead)
	}
	return nil
}

func (x *Index) spill() error {
	if !x.account.budget.CanSpill() {
		return Refusal(x.stage)
	}
	table := x.table
	x.table, x.sorter = nil, NewSorter(x.account.budget, x.stage, 0)
	defer x.account.Release()
	for key, entries := range table {
		for _, entry := range entries {
			if err := x.sorter.Add([]byte(key), entry); err != nil {
				return err
			}
		}
		delete(table, key)
	}
	return nil
}

// Seal ends the input.
func (x *Index) Seal() error {
	if !x.spilled() {
		return nil
	}
	sorted, err := x.sorter.Sorted()
	if err != nil {
		return err
	}
	var current *tape
	var previous []byte
	for size := 0; ; {
		r, ok, err := sorted.Next()
		if err != nil {
			return err
		}
		if current != nil && (!ok || size >= minSection && !bytes.Equal(r.Key, previous)) {
			if err := current.seal(); err != nil {
				return err
			}
			current, size = nil, 0
		}
		if !ok {
			return nil
		}
		if current == nil {
			current = &tape{budget: x.account.budget}
			x.sections = append(x.sections, section{bytes.Clone(r.Key), current})
			x.account.Add(len(r.Key) + 2*keyOverhead)
		}
		if err := current.append(r); err != nil {
			return err
		}
		previous, size = r.Key, size+len(r.Key)+len(r.Payload)
	}
}

// Find yields the payloads under a key, in the order in which they were added. The key of each
// Record is that position, so [Merge] combines the results for several keys.
func (x *Index) Find(key []byte) Reader {
	if !x.spilled() {
		return &finder{held: x.table[string(key)]}
	}
	after := sort.Search(len(x.sections), func(i int) bool { return bytes.Compare(x.sections[i].first, key) > 0 })
	if after == 0 {
		return &finder{}
	}
	return &finder{key: bytes.Clone(key), section: &player{tape: x.sections[after-1].tape}}
}

// Close gives the memory back.
func (x *Index) Close() {
	if x.sorter != nil {
		x.sorter.Close()
	}
	x.table, x.sections = nil, nil
	x.account.Release()
}

type finder struct {
	held    [][]byte
	key     []byte
	section *player
}

func (f *finder) Next() (Record, bool, error) {
	if len(f.held) > 0 {
		entry := f.held[0]
		f.held = f.held[1:]
		return Record{Key: entry[:numberSize], Payload: entry[numberSize:]}, true, nil
	}
	for f.section != nil {
		r, ok, err := f.section.Next()
		switch order := bytes.Compare(r.Key, f.key); {
		case !ok || order > 0:
			f.section = nil
			return Record{}, false, err
		case order == 0:
			return Record{Key: r.Payload[:numberSize], Payload: r.Payload[numberSize:]}, true, nil
		}
	}
	return Record{}, false, nil
}
