package spill

import (
	"bytes"
	"cmp"
	"slices"
)

// A merger interleaves sorted runs. Among equal keys an earlier run goes first.
type merger struct {
	unread []*head // runs whose next record is not loaded yet
	queue  []*head // the others, least first
}

type head struct {
	Reader
	rank    int
	current Record
}

// Merge interleaves readers whose keys ascend.
func Merge(readers []Reader) Reader {
	if len(readers) == 1 {
		return readers[0]
	}
	m := &merger{}
	for i, r := range readers {
		m.unread = append(m.unread, &head{Reader: r, rank: i})
	}
	return m
}

func merge(runs []*tape) Reader {
	readers := make([]Reader, len(runs))
	for i, run := range runs {
		readers[i] = &player{tape: run}
	}
	return Merge(readers)
}

func (m *merger) Next() (Record, bool, error) {
	for _, h := range m.unread {
		next, ok, err := h.Next()
		if err != nil {
			return Record{}, false, err
		}
		if ok {
			h.current = next
			at, _ := slices.BinarySearchFunc(m.queue, h, compareHeads)
			m.queue = slices.Insert(m.queue, at, h)
		}
	}
	m.unread = m.unread[:0]
	if len(m.queue) == 0 {
		return Record{}, false, nil
	}
	least := m.queue[0]
	m.queue, m.unread = slices.Delete(m.queue, 0, 1), append(m.unread, least)
	return least.current, true, nil
}

func compareHeads(a, b *head) int {
	return cmp.Or(bytes.Compare(a.current.Key, b.current.Key), cmp.Compare(a.rank, b.rank))
}
