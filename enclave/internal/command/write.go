package command

import (
	"strings"

	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
)

// A writing is the data as one command changes it.
type writing struct {
	*database.DB
	changes *history.Packer
	// head is the commit that will carry the changes, or a transaction's snapshot.
	head store.Stamp
}

// write runs work that changes data and adds the reply's fields. If it fails, nothing of it is kept.
// Outside a transaction it returns once the changes are durable, and a retry of a numbered write gets
// the first reply without running work.
func (c *call) write(work func(*writing) error) error {
	if txn := c.transaction; txn != nil {
		// A commit repeats the changes that were reported, and those of system collections are not.
		if ns, _ := c.namespace(); strings.HasPrefix(ns.Collection, "system.") {
			return errcode.New(50791, "cannot write to the system collection %v in a transaction", ns)
		}
		c.result.Head = txn.Draft.Stamp()
		return txn.Write(c.ctx, c.engine.store, c.request.Keys, c.caller(), func(db *database.DB, changes *history.Packer) error {
			return work(&writing{db, changes, c.result.Head})
		})
	}
	if c.Numbered {
		if err := c.engine.transactions.Supersede(c.operation.Owner, c.TxnNumber); err != nil {
			return err
		}
	}
	return c.commit(func(tx *store.Tx, changes *history.Packer) error {
		caller := c.caller()
		caller.Observe = changes.Add
		db := database.Write(tx, caller)
		if err := work(&writing{db, changes, tx.Stamp()}); err != nil {
			return err
		}
		return db.Flush()
	})
}

// commit runs work as one transaction of the store, with its change events and its session's record.
func (c *call) commit(work func(*store.Tx, *history.Packer) error) (err error) {
	attempt := session.Attempt{Key: c.operation.Owner, Number: c.TxnNumber, Command: c.name}
	now := c.request.Expiry / 1000
	c.result.Head, err = c.engine.store.Write(c.ctx, c.request.Keys, func(tx *store.Tx) error {
		if err := c.checkRights(); err != nil {
			return err
		}
		if c.Numbered {
			if reply, err := attempt.Recall(&tx.View); reply != nil || err != nil {
				c.reply.AddAll(reply)
				return err
			}
		}
		changes := c.engine.history.Writer(tx)
		if err := work(tx, &changes.Packer); err != nil {
			return err
		}
		if err := changes.Close(now); err != nil || !c.Numbered {
			return err
		}
		reply := c.reply.Doc()
		c.reply.AddAll(reply)
		return c.engine.records.Remember(tx, attempt, reply, c.request.Now/1000, now)
	})
	return err
}

// isRefusal tells an error in what the user asked for, after which other work can go on, from a
// failure that may have left a write half done.
func isRefusal(err error) bool {
	switch errcode.Of(err) {
	case 0, errcode.InternalError, errcode.ChecksumMismatch, errcode.HostUnreachable, errcode.OutOfDiskSpace,
		errcode.WriteConflict, errcode.TransactionTooLarge:
		return false
	}
	return true
}

// writeDocuments is write for the commands that change one collection's documents. It refuses the
// whole command if the user or the name is at fault.
func (c *call) writeDocuments(work func(*writing, database.Namespace) error) error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	return c.write(func(w *writing) error {
		// mongod reports a write to a view for each statement.
		if _, err := w.Writable(ns, false); err != nil && errcode.Of(err) != errcode.CommandNotSupportedOnView {
			return err
		}
		if err := checkUUID(w.DB, ns, c.arg("collectionUUID")); err != nil {
			return err
		}
		return work(w, ns)
	})
}
