package call

import (
	"slices"
	"strings"

	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A Writer is the data as one run of a write changes it.
type Writer struct {
	*database.DB
	*Slice
	// Head is the first commit that could carry the changes, or a transaction's snapshot.
	Head store.Stamp
}

// A Slice is one commit of a command that may make several.
type Slice struct {
	Tx *store.Tx
	// Changes gathers the change events.
	Changes *history.Packer
	// Resumed is the Progress that the last slice of a retryable write recorded, perhaps in an earlier try.
	Resumed value.Doc
	// Progress is set by work that has more to do, in the place of a reply.
	Progress value.Doc

	history *history.Writer // nil in a transaction
	// restricted says that the user must not learn the size of what they write, as from the number of commits.
	restricted bool
}

// A slice ends at about so many documents or bytes. One of inserts can be larger, since it conflicts with
// little and goes straight to pages, but its change events do not.
const (
	SliceDocuments = 1000
	SliceBytes     = 1 << 20
	insertBytes    = 16 << 20
	eventBytes     = 2 << 20
)

// Full reports whether a slice that has dealt with so many documents should end. A transaction has only one.
func (s *Slice) Full(documents int) bool {
	limit := SliceBytes
	if s.restricted {
		limit = insertBytes
	}
	return s.history != nil && (documents >= SliceDocuments || max(s.Tx.Written(), s.history.Stored()) >= limit)
}

// FullOfInserts is Full for a slice that only inserts.
func (s *Slice) FullOfInserts() bool {
	return s.history != nil && (s.Tx.Written() >= insertBytes || s.history.Stored() >= eventBytes)
}

// Write runs work that changes data and adds the reply's fields. If it fails, nothing of it is kept.
// Outside a transaction it returns once the changes are durable, and a retry of a numbered write gets
// the first reply without running work.
//
// Work runs beside other writers, and runs again if it conflicts with one. So it must set, and not add
// to, whatever it shares with its caller. The reply starts empty each time.
func (c *Call) Write(work func(*Writer) error) error {
	_, err := c.WriteSlice(work)
	return err
}

// WriteSlice is Write for work that may set [Slice.Progress]. It reports whether the run that was committed did.
func (c *Call) WriteSlice(work func(*Writer) error) (more bool, err error) {
	if err := c.checkPlanWrites(); err != nil {
		return false, err
	}
	if c.Transaction != nil {
		return false, c.writeInTransaction(work)
	}
	if c.Numbered {
		if err := c.Transactions.Supersede(c.Operation.Owner, c.TxnNumber); err != nil {
			return false, err
		}
	}
	steps := preparation{Call: c}
	defer steps.close()
	for again := true; again; again, err = steps.take(err) {
		more, err = c.commitSlice(func(s *Slice) error {
			caller := c.Caller()
			caller.Observe, caller.InSteps, caller.Built = s.Changes.Add, true, steps.builds
			// Writers that all removed the same expired documents would keep conflicting.
			caller.KeepExpired = s.Tx.Retried()
			db := database.Write(s.Tx, caller)
			if err := work(&Writer{db, s, s.Tx.Stamp()}); err != nil {
				return err
			}
			return db.Flush()
		})
	}
	if more && err == nil {
		err = c.Store.Pace(c.Ctx, c.Request.Keys)
	}
	return more, err
}

func (c *Call) writeInTransaction(work func(*Writer) error) error {
	// A commit replays the transaction's change events, and system collections have none.
	if ns := c.Namespace(); strings.HasPrefix(ns.Collection, "system.") {
		return errcode.New(50791, "cannot write to the system collection %v in a transaction", ns)
	}
	txn := c.Transaction
	c.Result.Head = txn.Draft.Stamp()
	return txn.Write(c.Ctx, c.Store, c.Request.Keys, c.Caller(), func(db *database.DB, changes *history.Packer) error {
		return work(&Writer{db, &Slice{Tx: &txn.Draft.Tx, Changes: changes}, c.Result.Head})
	})
}

// Commit runs work as one transaction of the store, with its change events and its session's record.
func (c *Call) Commit(work func(*store.Tx, *history.Packer) error) error {
	if err := c.checkPlanWrites(); err != nil {
		return err
	}
	_, err := c.commitSlice(func(s *Slice) error { return work(s.Tx, s.Changes) })
	return err
}

func (c *Call) commitSlice(work func(*Slice) error) (more bool, err error) {
	attempt := session.Attempt{Key: c.Operation.Owner, Number: c.TxnNumber, Command: c.Name}
	if c.Numbered && !c.InTransaction {
		if c.digest == nil {
			c.digest = session.Digest(c.Body, c.WriteConcern.Unacknowledged)
		}
		attempt.Digest = c.digest
	}
	now, events, counts := c.Request.Expiry/1000, c.events, c.Work.Counts
	c.Result.Head, err = c.Store.Write(c.Ctx, c.Request.Keys, func(tx *store.Tx) error {
		defer c.markApplied()
		more, c.Reply, c.RefusedWrite, c.events, c.Work.Counts = false, value.Builder{}, false, events, counts
		if err := c.CheckRights(); err != nil {
			return err
		}
		changes := c.History.Writer(tx, &c.events)
		s := &Slice{Tx: tx, Changes: &changes.Packer, history: changes, restricted: slices.ContainsFunc(c.User.Grants, policy.Grant.Restricted)}
		if c.Numbered {
			record, err := attempt.Recall(&tx.View)
			if s.Resumed = record.Progress; record.Reply != nil || err != nil {
				c.Result.Uncommitted = record.Reply != nil && !record.Bound
				c.Reply.AddAll(record.Reply)
				return err
			}
		}
		if err := work(s); err != nil {
			return err
		}
		more = s.Progress != nil
		if err := changes.Close(now); err != nil || !c.Numbered {
			return err
		}
		record := session.Record{Reply: c.Reply.Doc(), Progress: s.Progress}
		c.Reply.AddAll(record.Reply)
		return c.Records.Remember(tx, attempt, record, c.Request.Now/1000, now)
	})
	return more, err
}

// Fold moves all committed edits to pages.
func (c *Call) Fold() error {
	if err := c.checkPlanWrites(); err != nil {
		return err
	}
	return c.Store.Fold(c.Ctx, c.Request.Keys)
}

// Rewrite runs work on the pages of tables, which changes no document.
func (c *Call) Rewrite(work func(*store.Tx) error) (err error) {
	if err := c.checkPlanWrites(); err != nil {
		return err
	}
	c.Result.Head, err = c.Store.Rewrite(c.Ctx, c.Request.Keys, func(tx *store.Tx) error {
		if err := c.CheckRights(); err != nil {
			return err
		}
		return work(tx)
	})
	return err
}

// BeginPrivate returns a transaction for tables that a later Write adopts. The caller closes it.
func (c *Call) BeginPrivate() (*store.Tx, error) {
	if err := c.checkPlanWrites(); err != nil {
		return nil, err
	}
	tx, err := c.Store.Begin(c.Ctx, c.Request.Keys)
	if err != nil {
		return nil, err
	}
	if err := c.CheckRights(); err != nil {
		tx.Close()
		return nil, err
	}
	return tx, nil
}

// checkPlanWrites keeps a handler from changing data under a proof that shows only a read.
func (c *Call) checkPlanWrites() error {
	if !c.Request.Plan.Writes() {
		return errcode.New(errcode.InternalError, "%s tried to write, but its plan has no write node", c.Name)
	}
	return nil
}
