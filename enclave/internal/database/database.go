// Package database is the collections, views and indexes in a store, as one user may see and change
// them. Every read and write of a document passes through it, so it is where grants are enforced.
//
// A collection is a Columns table of documents by record number, and a Rows table for each index:
//
//	index on _id  key → record number (8, big-endian)
//	other index   key | record number (8, big-endian) → nothing
//
// A user's replies must not depend on what is hidden from them. So an index that reads a hidden
// field does not exist for them; and under a row filter, the choice of an index, record numbers and
// statistics use nothing that was learnt from the other rows.
//
// Operator sets and smallest group sizes are conditions on a plan, which the caller checks.
package database

import (
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// A Namespace names a collection or a view.
type Namespace = mongoquery.Namespace

// A Caller is who a request is for, and when.
type Caller struct {
	User *policy.User
	// Sender, if not nil, sent the request, and User has the wider rights of a named query or a commit.
	Sender *policy.User
	// Users are those of the policy in force, by name. OldState says that the data may be from before it.
	Users    map[string]*policy.User
	OldState bool
	// Now is the user's clock in milliseconds, for $$NOW in validators and for new ids and timestamps.
	Now int64
	// Expiry is the time in milliseconds by which documents expire.
	Expiry int64
	// KeepExpired stops a write from removing expired documents that are not in its way.
	KeepExpired bool
	// Interrupt, if not nil, is polled during long work, which its error ends.
	Interrupt func() error
	// Observe, if not nil, is told of each change just after it is made.
	Observe func(*Change) error
}

// A DB is every database in one view of the store. It serves one request or one cursor, on one
// goroutine at a time.
type DB struct {
	caller Caller
	view   *store.View
	tx     *store.Tx // nil if it only reads
	opened []*Collection
	ids    idSource
}

// Read returns a DB that cannot write.
func Read(view *store.View, caller Caller) *DB { return &DB{caller: caller, view: view} }

// Write returns a DB that writes to tx. Call [DB.Flush] before the transaction ends.
func Write(tx *store.Tx, caller Caller) *DB { return &DB{caller: caller, view: &tx.View, tx: tx} }

// Resume continues under a later request. What is open keeps the grants that it was opened with.
func (db *DB) Resume(caller Caller) { db.caller = caller }

// Flush stores the counters of the collections that were written to.
func (db *DB) Flush() error {
	for _, c := range db.opened {
		if err := c.flush(); err != nil {
			return err
		}
	}
	return nil
}

// Savepoint marks a state to which [DB.Rollback] can return.
func (db *DB) Savepoint() (store.Savepoint, error) {
	err := db.Flush()
	return db.tx.Savepoint(), err
}

// Rollback undoes everything since a savepoint. Collections must be opened again afterwards.
func (db *DB) Rollback(sp store.Savepoint) {
	db.tx.Rollback(sp)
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

func (db *DB) interrupted() error {
	if db.caller.Interrupt == nil {
		return nil
	}
	return db.caller.Interrupt()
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
	entry, err := catalog.Get(db.view, ns)
	if entry == nil {
		return nil, err
	}
	return db.adopt(entry, g), nil
}

// openCollection is open for callers that cannot use a view.
func (db *DB) openCollection(ns Namespace, r right) (*Collection, error) {
	c, err := db.open(ns, r)
	if c != nil && c.entry.IsView() {
		return nil, errcode.New(errcode.CommandNotSupportedOnView, "Namespace %v is a view, not a collection", ns)
	}
	return c, err
}

// Collection returns a collection that the user may read, or nil if it does not exist.
func (db *DB) Collection(ns Namespace) (*Collection, error) { return db.openCollection(ns, toRead) }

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
	return c, c.sweep()
}
