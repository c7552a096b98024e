package table

import (
	"math"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery/value"
)

// HasLifetime reports whether the collection has a TTL index.
func (t *Table) HasLifetime() bool {
	return slices.ContainsFunc(t.Entry.Indexes, func(ix catalog.Index) bool { return ix.Expires() })
}

// HasExpired reports whether a stored document may be past its lifetime.
func (t *Table) HasExpired() (found bool) {
	return t.EachExpired(1, func(uint64) error { found = true; return nil }) != nil || found
}

// IsExpired reports whether a stored document is past its lifetime.
func (t *Table) IsExpired(stored value.Doc) (bool, error) {
	for _, ix := range t.Entry.Indexes {
		if ix.Expires() {
			if expired, err := ix.Expired(stored, t.Expiry); expired || err != nil {
				return expired, err
			}
		}
	}
	return false, nil
}

// EachExpired visits up to limit keys of expired documents in each TTL index.
func (t *Table) EachExpired(limit int, visit func(id uint64) error) error {
	for _, ix := range t.Indexes {
		if !ix.Expires() {
			continue
		}
		left := limit
		if err := ix.Each(ix.ExpiredKeys(t.Expiry), func(_ []byte, id uint64) (bool, error) {
			left--
			return left > 0, visit(id)
		}); err != nil {
			return err
		}
	}
	return nil
}

// ExpiredRecords lists, in order, the documents that have expired and are still stored.
func (t *Table) ExpiredRecords() ([]uint64, error) {
	var ids []uint64
	err := t.EachExpired(math.MaxInt, func(id uint64) error {
		ids = append(ids, id)
		return nil
	})
	slices.Sort(ids)
	return slices.Compact(ids), err
}
