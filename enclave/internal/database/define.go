package database

import (
	"bytes"
	"cmp"
	"crypto/rand"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Create makes a collection, or a view if the options have viewOn. The options are the fields of
// the create command that define one, and have the right types. It is no error if the same
// definition is there already.
func (db *DB) Create(ns Namespace, options value.Doc) error {
	needed := toManage
	if options.IsEmpty() {
		needed = toWrite // an insert would do the same
	}
	existing, err := db.open(ns, needed)
	if err = cmp.Or(err, catalog.CheckName(ns)); err != nil {
		return err
	}
	if options, err = normalizeOptions(ns, options); err != nil {
		return err
	}
	switch {
	case existing != nil && bytes.Equal(existing.table.Entry.Options, options.With("idIndex", value.Missing)):
		return db.takeOver(existing.table.Entry)
	case existing != nil:
		return errcode.New(errcode.NamespaceExists, "%v already exists, with other options", ns)
	case options.Has("viewOn"):
		return db.atomically(func() error { return db.createView(ns, options) })
	}
	_, err = db.createCollection(ns, options)
	return err
}

// normalizeOptions spells out the collation, and leaves out what has no effect.
func normalizeOptions(ns Namespace, options value.Doc) (value.Doc, error) {
	collation, err := mongoquery.ParseCollation(options.Get("collation").Doc())
	if err != nil {
		return nil, err
	}
	order := value.Missing
	if collation != nil {
		order = collation.Spec().Value()
	}
	if options, err = normalizeKind(options.With("collation", order)); err != nil {
		return nil, err
	}
	if options.Has("viewOn") && !options.Has("pipeline") {
		options = options.With("pipeline", value.NewArray().Value())
	}
	if options.Get("validator").Doc().IsEmpty() {
		options = options.With("validator", value.Missing)
	} else if catalog.IsSystem(ns) {
		return nil, errcode.New(errcode.InvalidOptions, "Document validators not allowed on system collection %v", ns)
	}
	if !options.At("changeStreamPreAndPostImages.enabled").Truthy() {
		options = options.With("changeStreamPreAndPostImages", value.Missing)
	}
	return options, nil
}

func (db *DB) createCollection(ns Namespace, options value.Doc) (*Collection, error) {
	g, err := db.Guard(ns)
	if err != nil {
		return nil, err
	}
	id, err := firstIndex(options)
	if err != nil {
		return nil, err
	}
	if _, err := db.parseValidator(options, id.Collator); err != nil {
		return nil, err
	}
	entry := &catalog.Entry{
		Namespace: ns,
		Kind:      kindOf(options),
		UUID:      newUUID(),
		Options:   options.With("idIndex", value.Missing),
		Indexes:   []catalog.Index{{Index: id}},
	}
	if entry.Table, err = db.env.Tx.CreateTable(store.Columns); err != nil {
		return nil, err
	}
	if entry.Indexes[0].Table, err = db.env.Tx.CreateTable(store.Rows); err != nil {
		return nil, err
	}
	db.sign(entry, true)
	c := db.adopt(entry, g)
	if err := c.save(); err != nil {
		return nil, err
	}
	return c, c.report(Change{Kind: Created, Detail: entry.Options})
}

// newUUID returns a random (version 4) UUID.
func newUUID() (uuid [16]byte) {
	rand.Read(uuid[:])
	uuid[6], uuid[8] = uuid[6]&0x0F|0x40, uuid[8]&0x3F|0x80
	return uuid
}

// Modify sets options of a collection or a view. They are fields of collMod, and have the right types.
func (db *DB) Modify(ns Namespace, changes value.Doc) error {
	c, err := db.open(ns, toManage)
	if c == nil {
		return cmp.Or(err, notFound(ns))
	}
	options := c.table.Entry.Options
	for name, v := range changes.All() {
		if options, err = withChange(c.table.Entry, options, name, v); err != nil {
			return err
		}
	}
	if changes.Has("validator") {
		options = options.With("validationLevel", cmp.Or(options.Get("validationLevel"), value.String("strict")))
		options = options.With("validationAction", cmp.Or(options.Get("validationAction"), value.String("error")))
	}
	if options, err = normalizeOptions(ns, options); err != nil {
		return err
	}
	change := c.modification(changes, nil)
	if changes.IsEmpty() {
		return c.report(change) // as mongod does
	}
	return db.atomically(func() error {
		if c.table.Entry.Options = options; c.table.Entry.IsView() {
			db.sign(c.table.Entry, changes.Has("viewOn") && changes.Has("pipeline") && !options.Has("collation"))
			err = c.saveView()
		} else if _, err = db.parseValidator(options, c.Collator()); err == nil {
			err = cmp.Or(c.setLifetime(options), c.save())
		}
		if err != nil {
			return err
		}
		return c.report(change)
	})
}

func notFound(ns Namespace) error {
	return errcode.New(errcode.NamespaceNotFound, "%v does not exist", ns)
}

// Drop removes a collection or a view, and returns how many indexes it had.
func (db *DB) Drop(ns Namespace) (indexes int, existed bool, err error) {
	c, err := db.open(ns, toManage)
	if c == nil {
		return 0, false, err
	}
	if ns.Collection == catalog.Views {
		if err := c.requireNoViews(); err != nil {
			return 0, false, err
		}
	}
	return len(c.Indexes()), true, c.drop()
}

func (c *Collection) drop() error {
	c.db.forget(c)
	if err := catalog.Drop(c.db.env.Tx, c.table.Entry); err != nil {
		return err
	}
	if c.table.Entry.IsView() {
		if err := c.db.listView(c.Namespace, nil); err != nil {
			return err
		}
	}
	return c.report(Change{Kind: Dropped})
}

// DropDatabase removes the collections and views of a database that the user can see, if they may
// drop them all. Others stay: a refusal would tell that they exist.
func (db *DB) DropDatabase(name string) error {
	infos, err := db.List(name)
	if err != nil || len(infos) == 0 {
		return err
	}
	return db.atomically(func() error {
		for _, info := range infos {
			c, err := db.open(info.Namespace, toManage)
			if err != nil {
				return err
			}
			if info.Namespace.Collection != catalog.Views {
				if err := c.drop(); err != nil {
					return err
				}
			}
		}
		return db.dropRemains(name)
	})
}

// dropRemains ends a database that has nothing left but its list of views.
func (db *DB) dropRemains(name string) error {
	left, err := catalog.Names(db.env.View, name)
	if err != nil || len(left) > 1 || len(left) == 1 && left[0].Collection != catalog.Views {
		return err
	}
	list, err := db.viewList(name, false)
	if list != nil {
		err = list.drop()
	}
	if err != nil {
		return err
	}
	return db.report(Change{Kind: DroppedDatabase, Namespace: Namespace{DB: name}})
}

// Rename moves a collection, also to another database. The user needs every right on both names,
// or a rename could carry documents out from under a grant.
func (db *DB) Rename(from, to Namespace, dropTarget bool) error {
	c, errFrom := db.open(from, toManage)
	target, errTo := db.open(to, toManage)
	if err := cmp.Or(errFrom, errTo); err != nil {
		return err
	}
	if err := cmp.Or(catalog.CheckWritable(from), catalog.CheckWritable(to)); err != nil {
		return errcode.New(errcode.IllegalOperation, "cannot rename: %v", err)
	}
	switch {
	case from == to:
		return errcode.New(errcode.IllegalOperation, "Can't rename a collection to itself")
	case c == nil:
		return notFound(from)
	case c.table.Entry.IsView():
		return errcode.New(errcode.CommandNotSupportedOnView, "cannot rename view: %v", from)
	case c.Kind == catalog.TimeSeries && from.DB == to.DB: // an import moves one here from another database
		return c.RefuseTimeSeries("renameCollection")
	case target != nil && (target.table.Entry.IsView() || !dropTarget || target.Kind == catalog.TimeSeries && from.DB == to.DB):
		return errcode.New(errcode.NamespaceExists, "target namespace exists: %v", to)
	case target != nil:
		if err := target.drop(); err != nil {
			return err
		}
	}
	db.forget(c)
	db.sign(c.table.Entry, false)
	if from.DB != to.DB {
		c.table.Entry.UUID = newUUID() // MongoDB copies the collection, and so makes a new one
	}
	if err := cmp.Or(c.table.Flush(), catalog.Move(db.env.Tx, c.table.Entry, to)); err != nil {
		return err
	}
	change := Change{Kind: Renamed, To: to}
	if target != nil {
		change.Detail = value.NewDoc(value.F("dropTarget", value.Binary(mongoquery.UUIDSubtype, target.UUID[:])))
	}
	return c.report(change)
}
