package access

import (
	"encoding/binary"

	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/value"
)

// searched is a collection as an index method's search reads it: a [mongoquery.IndexReader].
type searched struct {
	*Reader
	// keys counts those that the search has read, and may keep.
	keys *int
}

func (s searched) Keys(ix *mongoquery.Index, keys mongoquery.KeyRange, visit func(key []byte, id uint64) (bool, error)) error {
	return s.table.IndexOf(ix).Each(keys, func(key []byte, id uint64) (bool, error) {
		*s.keys++
		if err := s.hold(*s.keys); err != nil {
			return false, err
		}
		return visit(key, id)
	})
}

func (s searched) Expect(ids []uint64) error {
	keys := make([][]byte, min(len(ids), maxExpected))
	for i := range keys {
		keys[i] = binary.BigEndian.AppendUint64(nil, ids[i])
	}
	return s.table.View.Expect(s.table.Entry.Table, keys)
}

func (s searched) Document(id uint64) (value.Doc, error) {
	stored, err := s.table.Indexed(id)
	if err != nil {
		return nil, err
	}
	return s.show(stored)
}

func (s searched) Leaves(ix *mongoquery.Index) column.Leaves {
	return s.table.View.Leaves(s.table.IndexOf(ix).Table)
}

func (s searched) Matching(filter *mongoquery.Filter) (func(id uint64) bool, error) {
	words := map[uint64]uint64{} // each has a bit for 64 records in a row
	// Whether a search needs this depends on hidden rows, so it must not count as the query's work.
	uncounted := *s.table.Env
	uncounted.Work = &table.Work{}
	for matches := newScan(&uncounted, s.leaves(), filter, nil); ; {
		row, ok, err := matches.nextRow()
		if !ok {
			return func(id uint64) bool { return words[id/64]>>(id%64)&1 == 1 }, err
		}
		id := matches.batch.ID(row)
		words[id/64] |= 1 << (id % 64)
	}
}

func (s searched) Interrupted() error { return s.table.Interrupted() }

// searchIndexes returns all search indexes, whatever they read.
func (c *Reader) searchIndexes() (indexes []*mongoquery.Index) {
	for _, stored := range c.table.Entry.SearchIndexes {
		indexes = append(indexes, stored.Index)
	}
	return indexes
}

var emptyDoc = value.NewDoc()

// stepSearch starts the path's search, or queues its next hit.
func (l *lookup) stepSearch() (err error) {
	if search := l.search; search != nil {
		l.search = nil
		l.hits, err = search.Open(searched{l.reader, new(int)})
		return err
	}
	hit, err := l.hits()
	if hit.ID == 0 || err != nil {
		l.hits = nil
		return err
	}
	if l.reader.table.Tx != nil {
		hit.Doc = nil // a write queues every hit before it uses one, and the documents may not fit
	}
	if l.readsNothing {
		hit.Doc = emptyDoc
	}
	l.enqueue(candidate{Record: Record(hit), shown: hit.Doc != nil})
	return nil
}
