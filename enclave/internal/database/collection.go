package database

import (
	"cmp"
	"slices"

	"example.com/qshield/enclave/internal/database/access"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/value"
)

// Info is what a user may know of a collection's or a view's definition.
type Info struct {
	Namespace Namespace
	Kind      catalog.Kind
	// UUID is zero for a view.
	UUID [16]byte
	// Options are as listCollections shows them.
	Options value.Doc
	// ViewOn is empty unless this is a view.
	ViewOn   string
	Pipeline value.Array
	// Collation is the default one, or nil for binary order.
	Collation value.Doc
	// IDIndex is the specification of a collection's index on _id. It is nil where MongoDB lists none.
	IDIndex value.Doc
}

func describe(e *catalog.Entry, g *guard.Guard) Info {
	info := Info{
		Namespace: e.Namespace,
		Kind:      e.Kind,
		UUID:      e.UUID,
		Options:   e.Options,
		ViewOn:    e.Options.Get("viewOn").Str(),
		Pipeline:  e.Options.Get("pipeline").Array(),
		Collation: e.Options.Get("collation").Doc(),
	}
	if e.Kind == catalog.Collection || e.Kind == catalog.Capped {
		info.IDIndex = e.Indexes[0].Spec
	}
	if g.HidesFields() {
		// A validator may name hidden fields and list their values.
		info.Options = e.Options.With("validator", value.Missing)
	}
	return info
}

// A Record is a document as the user sees it, with its place in the collection.
type Record = access.Record

// A Collection is a collection as the DB's user may see and change it. Its parts read documents,
// write them, and manage the indexes. It is a [mongoquery.Source].
type Collection struct {
	handle
	access.Reader
	writer
	indexSet
	searchIndexSet
}

// A handle is what the parts of a Collection share.
type handle struct {
	Info
	db    *DB
	table table.Table
	guard *guard.Guard
}

func (db *DB) newCollection(entry *catalog.Entry, g *guard.Guard) *Collection {
	c := &Collection{handle: handle{describe(entry, g), db, table.Table{Env: &db.env, Entry: entry}, g}}
	c.Reader = access.NewReader(&c.table, g)
	c.writer = writer{handle: &c.handle}
	c.indexSet = indexSet{&c.handle, &c.Reader, &c.writer}
	c.searchIndexSet = searchIndexSet{&c.handle}
	return c
}

// adopt returns a new Collection, which the DB will flush and hand out again.
func (db *DB) adopt(entry *catalog.Entry, g *guard.Guard) *Collection {
	c := db.newCollection(entry, g)
	db.opened = append(db.opened, c)
	db.env.Work.Table = cmp.Or(db.env.Work.Table, entry.Table)
	return c
}

func (db *DB) forget(c *Collection) {
	db.opened = slices.DeleteFunc(db.opened, func(other *Collection) bool { return other == c })
}

// save stores the entry after a change to its options.
func (c *Collection) save() error {
	c.Info, c.validator = describe(c.table.Entry, c.guard), nil
	return c.table.Save()
}

func (h *handle) require(r right) error { return r.check(h.Namespace, h.guard) }

// Collator returns the order of the default collation.
func (h *handle) Collator() value.Collator { return h.table.Index(0).Collator }

// Tables returns the tables of the documents and of each index, for a change of their keys.
func (h *handle) Tables() ([]store.TableID, error) {
	if err := h.require(toManage); err != nil {
		return nil, err
	}
	tables := []store.TableID{h.table.Entry.Table}
	for _, ix := range h.table.Indexes {
		tables = append(tables, ix.Table)
	}
	return tables, nil
}
