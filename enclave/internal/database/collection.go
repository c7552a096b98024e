package database

import (
	"encoding/binary"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Info is what a user may know of a collection's or a view's definition.
type Info struct {
	Namespace Namespace
	// UUID is zero for a view.
	UUID [16]byte
	// Options are as listCollections shows them.
	Options value.Doc
	// ViewOn is empty unless this is a view.
	ViewOn   string
	Pipeline value.Array
	// Collation is the default one, or nil for binary order.
	Collation value.Doc
	// IDIndex is the specification of a collection's index on _id.
	IDIndex value.Doc
}

func describe(e *catalog.Entry, g *guard.Guard) Info {
	info := Info{
		Namespace: e.Namespace,
		UUID:      e.UUID,
		Options:   e.Options,
		ViewOn:    e.Options.Get("viewOn").Str(),
		Pipeline:  e.Options.Get("pipeline").Array(),
		Collation: e.Options.Get("collation").Doc(),
	}
	if !e.IsView() {
		info.IDIndex = e.Indexes[0].Spec
	}
	if g.HidesFields() {
		// A validator may name hidden fields and list their values.
		info.Options = e.Options.With("validator", value.Missing)
	}
	return info
}

// A Collection is a collection as the DB's user may see and change it. It is a [mongoquery.Source].
type Collection struct {
	Info
	db    *DB
	entry *catalog.Entry
	guard *guard.Guard

	counters  *catalog.Counters // nil until needed
	dirty     bool              // the counters are not stored yet
	swept     bool
	inserted  int
	validator *validator // nil until needed
	changes   []keyChange
}

func (db *DB) adopt(entry *catalog.Entry, g *guard.Guard) *Collection {
	c := &Collection{Info: describe(entry, g), db: db, entry: entry, guard: g}
	db.opened = append(db.opened, c)
	return c
}

func (db *DB) forget(c *Collection) {
	db.opened = slices.DeleteFunc(db.opened, func(other *Collection) bool { return other == c })
}

// save stores the entry after a change to it.
func (c *Collection) save() error {
	c.Info, c.validator = describe(c.entry, c.guard), nil
	return catalog.Put(c.db.tx, c.entry)
}

func (c *Collection) require(r right) error { return r.check(c.Namespace, c.guard) }

// Collator returns the order of the default collation.
func (c *Collection) Collator() value.Collator { return c.entry.Indexes[0].Collator }

// Tables returns the tables of the documents and of each index, for a change of their keys.
func (c *Collection) Tables() ([]store.TableID, error) {
	if err := c.require(toManage); err != nil {
		return nil, err
	}
	tables := []store.TableID{c.entry.Table}
	for _, ix := range c.entry.Indexes {
		tables = append(tables, ix.Table)
	}
	return tables, nil
}

func (c *Collection) totals() (*catalog.Counters, error) {
	if c.counters == nil {
		counters, err := catalog.GetCounters(c.db.view, c.entry.Table)
		if err != nil {
			return nil, err
		}
		c.counters = &counters
	}
	return c.counters, nil
}

func (c *Collection) flush() error {
	if !c.dirty {
		return nil
	}
	c.dirty = false
	return catalog.PutCounters(c.db.tx, c.entry.Table, *c.counters)
}

// A Record is a document as the user sees it, with its place in the collection.
type Record struct {
	ID  uint64
	Doc value.Doc
}

const recordSize = 8

func recordKey(id uint64) []byte { return binary.BigEndian.AppendUint64(nil, id) }

// stored returns a whole document, or nil if there is no such record.
func (c *Collection) stored(id uint64) (value.Doc, error) {
	doc, ok, err := c.db.view.Get(c.entry.Table, recordKey(id))
	if !ok {
		return nil, err
	}
	return doc, err
}

// show returns what the user sees of a whole document, or nil.
func (c *Collection) show(stored value.Doc) (value.Doc, error) {
	if expired, err := c.isExpired(stored); expired || err != nil {
		return nil, err
	}
	doc, _, err := c.guard.Show(stored)
	return doc, err
}

// ByID returns the document whose _id equals id under the default collation.
func (c *Collection) ByID(id value.Value) (Record, bool, error) {
	ix := c.entry.Indexes[0]
	record, ok, err := c.recordOfID(value.AppendKey(make([]byte, 0, 32), id, ix.Collator))
	if !ok {
		return Record{}, false, err
	}
	doc, err := c.indexed(record)
	if err != nil {
		return Record{}, false, err
	}
	if doc, err = c.show(doc); doc == nil {
		return Record{}, false, err
	}
	return Record{record, doc}, true, nil
}

func (c *Collection) recordOfID(key []byte) (uint64, bool, error) {
	number, ok, err := c.db.view.Get(c.entry.Indexes[0].Table, key)
	if !ok || err != nil {
		return 0, false, err
	}
	if len(number) != recordSize {
		return 0, false, c.damaged()
	}
	return binary.BigEndian.Uint64(number), true, nil
}

// indexed returns the whole document that an index refers to.
func (c *Collection) indexed(id uint64) (value.Doc, error) {
	doc, err := c.stored(id)
	if doc == nil && err == nil {
		return nil, c.damaged()
	}
	return doc, err
}

func (c *Collection) damaged() error {
	return errcode.New(errcode.InternalError, "an index of %v does not agree with its documents; run qshield check", c.Namespace)
}

// indexRow returns the row that stands for one key of a record.
func indexRow(ix catalog.Index, key []byte, id uint64) (rowKey, rowValue []byte) {
	row := binary.BigEndian.AppendUint64(append(make([]byte, 0, len(key)+recordSize), key...), id)
	if ix.IsID() {
		return row[:len(key):len(key)], row[len(key):]
	}
	return row, nil
}

// readRow undoes [indexRow] for the iterator's row.
func (c *Collection) readRow(it *store.Iterator) (key []byte, id uint64, err error) {
	key, number := it.Key(), it.Value()
	if at := len(key) - recordSize; len(number) == 0 && at > 0 {
		key, number = key[:at], key[at:]
	}
	if len(number) != recordSize {
		return nil, 0, c.damaged()
	}
	return key, binary.BigEndian.Uint64(number), nil
}

// eachKey visits the keys in a range of an index until visit returns false.
func (c *Collection) eachKey(ix catalog.Index, keys mongoquery.KeyRange, visit func(key []byte, id uint64) (bool, error)) error {
	it := c.db.view.Range(ix.Table, keys.Low, keys.High, false)
	for n := 1; it.Next(); n++ {
		key, id, err := c.readRow(it)
		if err == nil && n%pollEvery == 0 {
			err = c.db.interrupted()
		}
		if err != nil {
			return err
		}
		if more, err := visit(key, id); !more || err != nil {
			return err
		}
	}
	return it.Err()
}
