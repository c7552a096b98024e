package database

import (
	"cmp"
	"encoding/binary"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
)

// pollEvery is how many rows are read between looks at [Caller.Interrupt].
const pollEvery = 256

// A scan reads leaves in record order, and assembles only the documents that pass its filter.
type scan struct {
	db     *DB
	leaves column.Leaves
	filter *mongoquery.RowFilter

	batch *column.Batch
	rows  []int32 // of batch, that pass and are yet to be read
	err   error   // of the filter, on the row after those
}

func (db *DB) newScan(leaves column.Leaves, filter *mongoquery.Filter, env *mongoquery.Env) *scan {
	return &scan{db: db, leaves: leaves, filter: mongoquery.NewRowFilter(filter, env)}
}

func (s *scan) next() (candidate, error) {
	for len(s.rows) == 0 {
		if err := cmp.Or(s.err, s.db.interrupted()); err != nil {
			return candidate{}, err
		}
		leaf, err := s.leaves.Next()
		if leaf == nil {
			return candidate{}, err
		}
		if s.filter.Skips(leaf.Summary()) {
			continue
		}
		if s.batch, err = leaf.Open(); err != nil {
			return candidate{}, err
		}
		s.rows, s.err = s.filter.Rows(s.batch)
	}
	row := int(s.rows[0])
	s.rows = s.rows[1:]
	doc, err := s.batch.Doc(row)
	return candidate{Record: Record{s.batch.ID(row), doc}}, err
}

// A backwardScan reads a collection from its last record.
type backwardScan struct {
	c  *Collection
	it *store.Iterator
}

func (s *backwardScan) next() (candidate, error) {
	for s.it.Next() {
		if err := s.c.db.interrupted(); err != nil {
			return candidate{}, err
		}
		if doc, err := s.c.show(s.it.Value()); doc != nil || err != nil {
			return candidate{Record: Record{binary.BigEndian.Uint64(s.it.Key()), doc}}, err
		}
	}
	return candidate{}, s.it.Err()
}
