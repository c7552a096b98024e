package database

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
