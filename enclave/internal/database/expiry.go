package database

import (
	"math"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery/value"
)

// expiredPerWrite is how many expired documents a write removes for each TTL index, beside two for
// each document that it inserts. So removal keeps up, and no request pays for a long backlog.
const expiredPerWrite = 128

func (c *Collection) hasLifetime() bool {
	return slices.ContainsFunc(c.entry.Indexes, func(ix catalog.Index) bool { return ix.Expires() })
}

func (c *Collection) isExpired(stored value.Doc) (bool, error) {
	for _, ix := range c.entry.Indexes {
		if ix.Expires() {
			if expired, err := ix.Expired(stored, c.db.caller.Expiry); expired || err != nil {
				return expired, err
			}
		}
	}
	return false, nil
}

// eachExpired visits up to limit keys of expired documents in each TTL index.
func (c *Collection) eachExpired(limit int, visit func(id uint64) error) error {
	for _, ix := range c.entry.Indexes {
		if !ix.Expires() {
			continue
		}
		left := limit
		if err := c.eachKey(ix, ix.ExpiredKeys(c.db.caller.Expiry), func(_ []byte, id uint64) (bool, error) {
			left--
			return left > 0, visit(id)
		}); err != nil {
			return err
		}
	}
	return nil
}

// expiredRecords lists, in order, the documents that have expired and are still stored.
func (c *Collection) expiredRecords() ([]uint64, error) {
	var ids []uint64
	err := c.eachExpired(math.MaxInt, func(id uint64) error {
		ids = append(ids, id)
		return nil
	})
	slices.Sort(ids)
	return slices.Compact(ids), err
}

func (c *Collection) sweep() error {
	if c.swept = true; c.db.caller.KeepExpired {
		return nil
	}
	return c.removeExpired(expiredPerWrite)
}

func (c *Collection) removeExpired(limit int) error {
	return c.eachExpired(limit, func(id uint64) error {
		_, err := c.removeIfExpired(id)
		return err
	})
}

// removeIfExpired reports whether the record is gone.
func (c *Collection) removeIfExpired(id uint64) (bool, error) {
	if !c.hasLifetime() {
		return false, nil
	}
	doc, err := c.stored(id)
	if doc == nil {
		return err == nil, err
	}
	if expired, err := c.isExpired(doc); !expired || err != nil {
		return false, err
	}
	return true, c.apply(id, Change{Kind: Deleted, Before: doc, Expired: true})
}
