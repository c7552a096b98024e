package database

import "math"

// expiredPerPoll is the most expired documents that one poll of a change stream removes from a collection.
const expiredPerPoll = 4096

// Expires reports whether the collection's documents have a lifetime.
func (c *Collection) Expires() bool { return c.table.HasLifetime() }

// Expired lists some of the documents that have expired and are still stored. It leaves out those that
// the user could never see, whose expiry must have no effect that they can notice.
func (c *Collection) Expired() (ids []uint64, err error) {
	limit := expiredPerPoll
	if c.guard.HidesRows() {
		limit = math.MaxInt
	}
	err = c.table.EachExpired(limit, func(id uint64) error {
		if len(ids) == expiredPerPoll {
			return nil
		}
		stored, err := c.table.Indexed(id)
		if err == nil && c.guard.Admits(stored) {
			ids = append(ids, id)
		}
		return err
	})
	return ids, err
}

// RemoveExpired removes the documents that [Collection.Expired] lists. It needs no right to write, since
// they are already gone for every reader.
func (c *Collection) RemoveExpired() error {
	ids, err := c.Expired()
	for i := 0; i < len(ids) && err == nil; i++ {
		_, err = c.removeIfExpired(ids[i])
	}
	return err
}
