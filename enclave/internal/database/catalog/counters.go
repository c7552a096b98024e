package catalog

import (
	"encoding/binary"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/mongoquery/errcode"
)

// Counters are the running totals of a collection.
type Counters struct {
	LastRecord       uint64
	Documents, Bytes int64
}

// Plus returns the totals with some more, which may be negative. The order of additions does not matter.
func (c Counters) Plus(more Counters) Counters {
	return Counters{max(c.LastRecord, more.LastRecord), c.Documents + more.Documents, c.Bytes + more.Bytes}
}

func counterKey(t store.TableID) []byte {
	return binary.BigEndian.AppendUint64(append(make([]byte, 0, 9), counterTag), uint64(t))
}

// GetCounters returns zeros for a collection that was never written to.
func GetCounters(v *store.View, t store.TableID) (Counters, error) {
	encoded, ok, err := v.Get(store.Catalog, counterKey(t))
	if !ok || err != nil {
		return Counters{}, err
	}
	c, whole := decodeCounters(encoded)
	if !whole {
		return Counters{}, errcode.New(errcode.UnsupportedFormat, "a collection's counters are malformed")
	}
	return c, nil
}

// decodeCounters gives zeros for no bytes.
func decodeCounters(encoded []byte) (c Counters, whole bool) {
	r := pack.NewReader(encoded)
	return Counters{r.Number(), int64(r.Number()), int64(r.Number())}, r.End() == nil
}

// AddToCounters changes a collection's counters without conflicting with others who do.
func AddToCounters(tx *store.Tx, t store.TableID, more Counters) error {
	return tx.Update(store.Catalog, counterKey(t), func(old []byte) []byte {
		c, _ := decodeCounters(old)
		c = c.Plus(more)
		return pack.Number(pack.Number(pack.Number(make([]byte, 0, 16), c.LastRecord), uint64(c.Documents)), uint64(c.Bytes))
	})
}
