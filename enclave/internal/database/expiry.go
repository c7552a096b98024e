package database

import "math"

// expiredPerWrite is how many expired documents a write removes for each TTL index, beside two for
// each document that it inserts. So removal keeps up, and no request pays for a long backlog.
const expiredPerWrite = 128

// sweep removes some expired documents.
func (w *writer) sweep() error {
	if w.swept = true; w.db.caller.KeepExpired {
		return nil
	}
	return w.removeExpired(expiredPerWrite)
}

// An ExpiredBacklog is the error of a change that must first remove more expired documents than one
// transaction should. The caller does that with [DB.RemoveExpired].
type ExpiredBacklog struct{ Namespace Namespace }

func (*ExpiredBacklog) Error() string { return "expired documents have to be removed first" }

func (w *writer) removeAllExpired() error {
	if w.db.caller.InSteps {
		if backlog, err := w.hasExpiredBacklog(); err != nil {
			return err
		} else if backlog {
			return &ExpiredBacklog{w.Namespace}
		}
	}
	return w.removeExpired(math.MaxInt)
}

func (w *writer) hasExpiredBacklog() (bool, error) {
	count := 0
	err := w.table.EachExpired(expiredPerWrite+1, func(uint64) error {
		count++
		return nil
	})
	return count > expiredPerWrite, err
}

// RemoveExpired removes some of a collection's expired documents, and reports whether a backlog is left.
func (db *DB) RemoveExpired(ns Namespace) (left bool, err error) {
	c, err := db.openCollection(ns, toManage)
	if c == nil {
		return false, err
	}
	if err := c.removeExpired(2 * expiredPerWrite); err != nil {
		return false, err
	}
	return c.hasExpiredBacklog()
}

func (w *writer) removeExpired(limit int) error {
	return w.table.EachExpired(limit, func(id uint64) error {
		_, err := w.removeIfExpired(id)
		return err
	})
}

// removeIfExpired reports whether the record is gone.
func (w *writer) removeIfExpired(id uint64) (bool, error) {
	if !w.table.HasLifetime() {
		return false, nil
	}
	doc, err := w.table.Get(id)
	if doc == nil {
		return err == nil, err
	}
	if expired, err := w.table.IsExpired(doc); !expired || err != nil {
		return false, err
	}
	return true, w.apply(id, Change{Kind: Deleted, Before: doc, Expired: true})
}
