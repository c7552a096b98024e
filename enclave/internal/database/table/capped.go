package table

import (
	"cmp"
	"encoding/binary"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery/value"
)

// TakeOldest returns the first record of a capped collection, which the caller must remove. It notes
// the place, so that the next search does not step over all the records that were removed before.
func (t *Table) TakeOldest() (uint64, value.Doc, error) {
	from, err := catalog.GetOldest(t.View, t.Entry.Table)
	if err != nil {
		return 0, nil, err
	}
	it := t.View.Range(t.Entry.Table, from, nil, false)
	if !it.Next() {
		return 0, nil, cmp.Or(it.Err(), t.damaged())
	}
	id, doc := binary.BigEndian.Uint64(it.Key()), it.Value()
	return id, doc, catalog.PutOldest(t.Tx, t.Entry.Table, recordKey(id+1))
}
