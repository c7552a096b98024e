package access

import (
	"encoding/binary"

	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
)

// A Tail is the place of a tailable cursor in a capped collection. It counts only what the user
// sees, so hidden rows do not decide whether the cursor lives.
type Tail struct {
	// Last is the last record that was read, matching or not, or zero.
	Last uint64
	// Backward reads from the newest document to the oldest, and so never meets a new one.
	Backward bool
}

// Follow yields the documents after a Tail that match a request, and moves the Tail as it goes.
func (c *Reader) Follow(t *Tail, r *mongoquery.Request) (mongoquery.Stream, error) {
	if err := c.checkRecordIDs(r); err != nil {
		return nil, err
	}
	var low, high []byte
	if t.Last != 0 {
		if doc, err := c.table.Get(t.Last); err != nil {
			return nil, err
		} else if doc == nil || !c.guard.Admits(doc) {
			return nil, errcode.New(errcode.CappedPositionLost, "the last document that the tailable cursor read in %v has been removed", c.table.Entry.Namespace)
		}
		if low = binary.BigEndian.AppendUint64(nil, t.Last+1); t.Backward {
			low, high = nil, binary.BigEndian.AppendUint64(nil, t.Last)
		}
	}
	rows := &tailScan{rowScan{c, c.table.View.Range(c.table.Entry.Table, low, high, t.Backward)}, t}
	return &stream{records: &Records{from: rows, filter: r.Filter, env: r.Env}, showRecordID: r.ShowRecordID}, nil
}

type tailScan struct {
	rowScan
	tail *Tail
}

func (s *tailScan) next() (candidate, error) {
	found, err := s.rowScan.next()
	if found.Doc != nil {
		s.tail.Last = found.ID
	}
	return found, err
}
