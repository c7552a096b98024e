package access

import (
	"cmp"
	"encoding/binary"

	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/column"
)

// A scan reads leaves in record order, and assembles only the documents that pass its filter.
type scan struct {
	env    *table.Env
	leaves column.Leaves
	filter *mongoquery.RowFilter

	batch   *column.Batch
	rows    []int32 // the rows of batch that pass and are yet to be read
	counted int     // the rows of batch that have been counted as examined
	err     error   // the filter's error on the row after those
}

func newScan(env *table.Env, leaves column.Leaves, filter *mongoquery.Filter, variables *mongoquery.Env) *scan {
	s := &scan{env: env, leaves: leaves, filter: mongoquery.NewRowFilter(filter, variables)}
	if !env.Work.Exact {
		column.WillSkip(leaves, s.filter.Skips)
	}
	return s
}

// nextRow moves to the next row of s.batch that passes, or reports false.
func (s *scan) nextRow() (int, bool, error) {
	for len(s.rows) == 0 {
		if err := cmp.Or(s.err, s.env.Interrupted()); err != nil {
			return 0, false, err
		}
		if s.batch != nil {
			s.countUpTo(s.batch.Len())
		}
		leaf, err := s.leaves.Next()
		if leaf == nil {
			return 0, false, err
		}
		if !s.env.Work.Exact && s.filter.Skips(leaf.Summary()) {
			continue
		}
		if s.batch, err = leaf.Open(); err != nil {
			return 0, false, err
		}
		s.counted = 0
		s.rows, s.err = s.filter.Rows(s.batch)
	}
	row := int(s.rows[0])
	s.rows = s.rows[1:]
	s.countUpTo(row + 1)
	return row, true, nil
}

func (s *scan) next() (candidate, error) {
	row, ok, err := s.nextRow()
	if !ok {
		return candidate{}, err
	}
	doc, err := s.batch.Doc(row)
	return candidate{Record: Record{ID: s.batch.ID(row), Doc: doc}}, err
}

func (s *scan) countUpTo(rows int) {
	s.env.Work.Scanned += int64(rows - s.counted)
	s.counted = rows
}

// A rowScan reads a range of records one at a time, in either direction.
type rowScan struct {
	reader *Reader
	it     *store.Iterator
}

func (s *rowScan) next() (candidate, error) {
	for s.it.Next() {
		if err := s.reader.table.Interrupted(); err != nil {
			return candidate{}, err
		}
		if doc, err := s.reader.show(s.it.Value()); doc != nil || err != nil {
			s.reader.table.Work.Scanned++
			return candidate{Record: Record{ID: binary.BigEndian.Uint64(s.it.Key()), Doc: doc}}, err
		}
	}
	return candidate{}, s.it.Err()
}
