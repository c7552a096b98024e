// Package database is the collections, views and indexes in a store, as one user may see and change
// them. Every read and write of a document passes through it, so it is where grants are enforced.
//
//	catalog  the definitions of collections and views
//	table    a collection's documents, index rows and counters, with no grant applied
//	guard    one grant, applied to documents
//	access   reading a table through a guard: planning, scans, index lookups and searches
//
// This package checks rights, writes documents and changes definitions.
//
// Operator sets and smallest group sizes are conditions on a plan, which the caller checks.
package database

import (
	"cmp"

	"example.com/qshield/enclave/internal/database/access"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// A Namespace names a collection or a view.
type Namespace = mongoquery.Namespace

// A Tail is the place of a tailable cursor in a capped collection.
type Tail = access.Tail

// Work counts what one request reads.
type Work = table.Work

// A Caller is who a request is for, and when.
type Caller struct {
	User *policy.User
	// Sender, if not nil, sent the request, and User has the wider rights of a named query or a commit.
	Sender *policy.User
	// Users are those of the policy in force, by name. OldState says that the data may be from before it.
	Users    map[string]*policy.User
	OldState bool
	// InTransaction says that the request is part of a multi-document transaction.
	InTransaction bool
	// Now is the user's clock in milliseconds, for $$NOW in validators and for new ids and timestamps.
	Now int64
	// Expiry is the time in milliseconds by which documents expire.
	Expiry int64
	// KeepExpired stops a write from removing expired documents that are not in its way.
	KeepExpired bool
	// KeepEmptyTimestamps stores Timestamp(0, 0) as it is, and not as the time.
	KeepEmptyTimestamps bool
	// Work, if not nil, counts what is read.
	Work *Work
	// InSteps makes a change of definitions that needs long work fail with an [IndexBuild] or an
	// [ExpiredBacklog], for the caller to do that first. Built are the builds that it has run.
	InSteps bool
	Built   []*IndexBuild
	// Interrupt, if not nil, is polled during long work, which its error ends.
	Interrupt func() error
	// Memory, if not nil, grants what validators, index keys and edits hold.
	Memory mongoquery.Meter
	// Observe, if not nil, is told of each change just after it is made.
	Observe func(*Change) error
}

// A DB is every database in one view of the store. It serves one request or one cursor, on one
// goroutine at a time.
type DB struct {
	caller Caller
	env    table.Env
	opened []*Collection
	ids    idSource
	// uncounted takes the work of a caller who does not count it.
	uncounted Work
}

// Read returns a DB that cannot write.
func Read(view *store.View, caller Caller) *DB { return newDB(view, nil, caller) }

// Write returns a DB that writes to tx. Call [DB.Flush] before the transaction ends.
func Write(tx *store.Tx, caller Caller) *DB { return newDB(&tx.View, tx, caller) }

func newDB(view *store.View, tx *store.Tx, caller Caller) *DB {
	db := &DB{env: table.Env{View: view, Tx: tx, Memory: caller.Memory}}
	db.Resume(caller)
	return db
}

// Resume continues under a later request. What is open keeps the grants that it was opened with.
func (db *DB) Resume(caller Caller) {
	db.caller, db.env.Expiry, db.env.Interrupt = caller, caller.Expiry, caller.Interrupt
	db.env.Work = cmp.Or(caller.Work, &db.uncounted)
}

// Flush stores the counters of the collections that were written to.
func (db *DB) Flush() error {
	for _, c := range db.opened {
		if err := c.table.Flush(); err != nil {
			return err
		}
	}
	return nil
}

// Savepoint marks a state to which [DB.Rollback] can return.
func (db *DB) Savepoint() (store.Savepoint, error) {
	err := db.Flush()
	return db.env.Tx.Savepoint(), err
}

// Rollback undoes everything since a savepoint. Collections must be opened again afterwards.
func (db *DB) Rollback(sp store.Savepoint) {
	db.env.Tx.Rollback(sp)
	db.opened = nil
}

// atomically undoes what change did if it fails.
func (db *DB) atomically(change func() error) error {
	sp, err := db.Savepoint()
	if err != nil {
		return err
	}
	if err = change(); err != nil {
		db.Rollback(sp)
	}
	return err
}

// Guard returns the user's grant on a namespace, whether or not it exists.
func (db *DB) Guard(ns Namespace) (*guard.Guard, error) {
	return guard.New(db.caller.User.Access(ns.DB, ns.Collection))
}

// A right is a test of a grant, with the words for what it allows. Each includes reading, so
// whoever has a [Collection] may read it.
type right struct {
	verb    string
	allowed func(*guard.Guard) bool
}

var (
	toRead   = right{"read", func(g *guard.Guard) bool { return g.Read }}
	toWrite  = right{"write to", func(g *guard.Guard) bool { return g.Read && g.Write }}
	toManage = right{"manage", (*guard.Guard).IsFull}
)

func (r right) check(ns Namespace, g *guard.Guard) error {
	if !r.allowed(g) {
		return errcode.New(errcode.Unauthorized, "not authorized to %s %v", r.verb, ns)
	}
	return nil
}

// open returns a collection or a view, or nil. The right is checked first, so that a refusal does
// not tell what exists.
func (db *DB) open(ns Namespace, r right) (*Collection, error) {
	for _, c := range db.opened {
		if c.Namespace == ns {
			if err := r.check(ns, c.guard); err != nil {
				return nil, err
			}
			return c, nil
		}
	}
	g, err := db.Guard(ns)
	if err != nil {
		return nil, err
	}
	if err := r.check(ns, g); err != nil {
		return nil, err
	}
	entry, err := catalog.Get(db.env.View, ns)
	if entry == nil {
		return nil, err
	}
	if err := db.env.HoldDefinition(entry); err != nil {
		return nil, err
	}
	return db.adopt(entry, g), nil
}

// openCollection is open for callers that cannot use a view.
func (db *DB) openCollection(ns Namespace, r right) (*Collection, error) {
	c, err := db.open(ns, r)
	if c != nil && c.table.Entry.IsView() {
		return nil, errcode.New(errcode.CommandNotSupportedOnView, "Namespace %v is a view, not a collection", ns)
	}
	return c, err
}

// Collection returns a collection that the user may read, or nil if it does not exist.
func (db *DB) Collection(ns Namespace) (*Collection, error) { return db.openCollection(ns, toRead) }

// Open returns a collection for a pipeline to read.
func (db *DB) Open(ns Namespace) (mongoquery.Source, error) {
	c, err := db.openCollection(ns, toRead)
	switch {
	case err != nil:
		return nil, err
	case c == nil:
		return access.Absent(), nil
	}
	return c, nil
}

// Writable returns a collection that the user may write to, after removing some of its expired
// documents. If it does not exist, it is created or the result is nil.
func (db *DB) Writable(ns Namespace, create bool) (*Collection, error) {
	c, err := db.openCollection(ns, toWrite)
	if err != nil {
		return nil, err
	}
	if err := catalog.CheckWritable(ns); err != nil {
		return nil, err
	}
	switch {
	case c == nil && create:
		return db.createCollection(ns, nil)
	case c == nil || c.swept:
		return c, nil
	}
	if err := c.checkTransaction(); err != nil {
		return nil, err
	}
	return c, c.sweep()
}
