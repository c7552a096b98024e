package database

import (
	"cmp"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
)

// Lookup returns the definition of a collection or a view, or nil if there is none.
func (db *DB) Lookup(ns Namespace) (*Info, error) {
	c, err := db.open(ns, toRead)
	if c == nil {
		return nil, err
	}
	return &c.Info, nil
}

// Names lists what the user may read in a database, or in all if name is empty.
func (db *DB) Names(name string) ([]Namespace, error) {
	names, err := catalog.Names(db.env.View, name)
	return slices.DeleteFunc(names, func(ns Namespace) bool {
		return !db.caller.User.Access(ns.DB, ns.Collection).Read
	}), err
}

// Databases lists, in order, the databases in which the user can see a collection or a view.
func (db *DB) Databases() ([]string, error) {
	names, err := db.Names("")
	databases := make([]string, len(names))
	for i, ns := range names {
		databases[i] = ns.DB
	}
	return slices.Compact(databases), err
}

// List returns, in order, the collections and views of a database that the user can see.
func (db *DB) List(name string) ([]*Info, error) {
	if name == "" {
		return nil, nil
	}
	names, err := db.Names(name)
	if err != nil {
		return nil, err
	}
	infos := make([]*Info, len(names))
	for i, ns := range names {
		infos[i], err = db.Lookup(ns)
		if err = cmp.Or(err, db.env.Interrupted()); err != nil {
			return nil, err
		}
	}
	return infos, nil
}
