package call

import (
	"bytes"
	"slices"
	"strings"

	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Writer is the data as one command changes it.
type Writer struct {
	*database.DB
	// Changes gathers the change events.
	Changes *history.Packer
	// Head is the commit that will carry the changes, or a transaction's snapshot.
	Head store.Stamp
}

// Write runs work that changes data and adds the reply's fields. If it fails, nothing of it is kept.
// Outside a transaction it returns once the changes are durable, and a retry of a numbered write gets
// the first reply without running work.
func (c *Call) Write(work func(*Writer) error) error {
	if err := c.checkPlanWrites(); err != nil {
		return err
	}
	if txn := c.Transaction; txn != nil {
		// A commit replays the transaction's change events, and system collections have none.
		if ns := c.Namespace(); strings.HasPrefix(ns.Collection, "system.") {
			return errcode.New(50791, "cannot write to the system collection %v in a transaction", ns)
		}
		c.Result.Head = txn.Draft.Stamp()
		return txn.Write(c.Ctx, c.Store, c.Request.Keys, c.Caller(), func(db *database.DB, changes *history.Packer) error {
			return work(&Writer{db, changes, c.Result.Head})
		})
	}
	if c.Numbered {
		if err := c.Transactions.Supersede(c.Operation.Owner, c.TxnNumber); err != nil {
			return err
		}
	}
	return c.Commit(func(tx *store.Tx, changes *history.Packer) error {
		caller := c.Caller()
		caller.Observe = changes.Add
		db := database.Write(tx, caller)
		if err := work(&Writer{db, changes, tx.Stamp()}); err != nil {
			return err
		}
		return db.Flush()
	})
}

// Commit runs work as one transaction of the store, with its change events and its session's record.
func (c *Call) Commit(work func(*store.Tx, *history.Packer) error) (err error) {
	if err := c.checkPlanWrites(); err != nil {
		return err
	}
	attempt := session.Attempt{Key: c.Operation.Owner, Number: c.TxnNumber, Command: c.Name}
	if c.Numbered && !c.InTransaction {
		attempt.Digest = session.Digest(c.Body)
	}
	now := c.Request.Expiry / 1000
	c.Result.Head, err = c.Store.Write(c.Ctx, c.Request.Keys, func(tx *store.Tx) error {
		defer c.markApplied()
		if err := c.CheckRights(); err != nil {
			return err
		}
		if c.Numbered {
			if reply, bound, err := attempt.Recall(&tx.View); reply != nil || err != nil {
				c.Result.Uncommitted = reply != nil && !bound
				c.Reply.AddAll(reply)
				return err
			}
		}
		changes := c.History.Writer(tx)
		if err := work(tx, &changes.Packer); err != nil {
			return err
		}
		if err := changes.Close(now); err != nil || !c.Numbered {
			return err
		}
		reply := c.Reply.Doc()
		c.Reply.AddAll(reply)
		return c.Records.Remember(tx, attempt, reply, c.Request.Now/1000, now)
	})
	return err
}

// checkPlanWrites keeps a handler from changing data under a proof that shows only a read.
func (c *Call) checkPlanWrites() error {
	if !c.Request.Plan.Writes() {
		return errcode.New(errcode.InternalError, "%s tried to write, but its plan has no write node", c.Name)
	}
	return nil
}

// RestoreIndexes builds indexes from the specifications that a collection listed, but for the one on _id.
// One that lists no collation has the simple one, and not the collection's.
func (w *Writer) RestoreIndexes(of database.Info, specs []value.Doc) error {
	specs = slices.DeleteFunc(specs, func(spec value.Doc) bool { return spec.Has("clustered") || bytes.Equal(spec, of.IDIndex) })
	if len(specs) == 0 {
		return nil
	}
	for i, spec := range specs {
		if of.Collation != nil && !spec.Has("collation") {
			specs[i] = spec.With("collation", value.NewDoc(value.F("locale", value.String("simple"))).Value())
		}
	}
	_, err := w.CreateIndexes(of.Namespace, specs)
	return err
}
