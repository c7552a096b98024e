package access

import (
	"slices"

	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/mongoquery/column"
)

// leaves is [Reader.Leaves] for a caller that does its own counting.
func (c *Reader) leaves() column.Leaves {
	expired, err := c.table.ExpiredRecords()
	leaves := c.table.Leaves()
	if err == nil && len(expired) == 0 && !c.guard.Hides() {
		return leaves
	}
	return &screen{leaves: leaves, guard: c.guard, expired: expired, err: err}
}

// A screen takes expired documents, and what a grant hides, out of leaves.
type screen struct {
	leaves  column.Leaves
	guard   *guard.Guard
	expired []uint64
	err     error
	// counted, if not nil, has the Work that counts the rows of each leaf that is opened.
	counted *table.Env
}

func (s *screen) Next() (column.Leaf, error) {
	if s.err != nil {
		return nil, s.err
	}
	leaf, err := s.leaves.Next()
	if leaf == nil {
		return nil, err
	}
	return screenedLeaf{s, leaf}, nil
}

// WillSkip serves [column.WillSkip], as far as the caller gets to see summaries.
func (s *screen) WillSkip(skips func(summary []byte) bool) {
	if !s.guard.Hides() && s.counted == nil {
		column.WillSkip(s.leaves, skips)
	}
}

type screenedLeaf struct {
	screen *screen
	leaf   column.Leaf
}

// Summary is withheld if hidden data went into it.
func (l screenedLeaf) Summary() []byte {
	if l.screen.guard.Hides() {
		return nil
	}
	return l.leaf.Summary()
}

func (l screenedLeaf) Open() (*column.Batch, error) {
	batch, err := l.leaf.Open()
	if err != nil {
		return nil, err
	}
	if len(l.screen.expired) > 0 {
		var rows []int32
		for row := range batch.Len() {
			if _, expired := slices.BinarySearch(l.screen.expired, batch.ID(row)); !expired {
				rows = append(rows, int32(row))
			}
		}
		batch = batch.Keep(rows)
	}
	if batch, err = l.screen.guard.ShowBatch(batch); err == nil && l.screen.counted != nil {
		l.screen.counted.Work.Batched.Add(int64(batch.Len()))
	}
	return batch, err
}
