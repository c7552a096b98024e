// Package catalog stores the definitions of collections and views in the store's catalog table. It
// applies no policy.
//
//	'c' | database | 00 | name   {kind, uuid, options, table, indexes: [{spec, table, multikey}], searchIndexes, authors} in BSON
//	'n' | table (8, big-endian)  last record number | documents | their bytes (uvarints)
//	'o' | table (8, big-endian)  a record key that no document of a capped collection is below
//
// A view has options only. Counters lie apart from definitions because every write changes them.
package catalog

import (
	"bytes"
	"cmp"
	"slices"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	entryTag   = 'c'
	counterTag = 'n'
	oldestTag  = 'o'
)

// anyEntry is a key that is never stored. A change to any entry touches it, and a listing depends on it.
var anyEntry = []byte{entryTag}

// An Entry defines a collection or a view.
type Entry struct {
	Namespace mongoquery.Namespace
	Kind      Kind
	UUID      [16]byte
	// Options are as listCollections shows them.
	Options value.Doc
	Table   store.TableID
	// Indexes start with the one on _id, or in a time series with one on the time. A view has none.
	Indexes []Index
	// SearchIndexes have names and commands of their own. Writes keep them in step like the others.
	SearchIndexes []Index
	// Authors are the users, other than admins, who defined a view or a default collation. It is nil
	// where none were recorded.
	Authors []string
}

// An Index is an index with the table that holds it.
type Index struct {
	*mongoquery.Index
	Table store.TableID
}

// IsView reports whether the entry defines a view.
func (e *Entry) IsView() bool { return e.Kind == View }

func entryKey(ns mongoquery.Namespace) []byte {
	key := append(make([]byte, 0, len(ns.DB)+len(ns.Collection)+2), entryTag)
	return append(append(append(key, ns.DB...), 0), ns.Collection...)
}

// Get returns nil if there is no such collection or view. A write that has asked runs again if the answer changes.
func Get(v *store.View, ns mongoquery.Namespace) (*Entry, error) {
	key := entryKey(ns)
	v.Depend(store.Catalog, key)
	encoded, ok, err := v.Get(store.Catalog, key)
	if !ok || err != nil {
		return nil, err
	}
	return decode(ns, encoded)
}

func decode(ns mongoquery.Namespace, doc value.Doc) (*Entry, error) {
	e := &Entry{Namespace: ns, Options: doc.Get("options").Doc(), Table: store.TableID(doc.Get("table").Int64())}
	_, uuid := doc.Get("uuid").Binary()
	copy(e.UUID[:], uuid)
	if authors := doc.Get("authors"); !authors.IsMissing() {
		e.Authors = []string{}
		for _, name := range authors.Array().All() {
			e.Authors = append(e.Authors, name.Str())
		}
	}
	var errs [3]error
	e.Kind, errs[0] = kindOf(doc)
	e.Indexes, errs[1] = decodeIndexes(doc.Get("indexes"))
	e.SearchIndexes, errs[2] = decodeIndexes(doc.Get("searchIndexes"))
	if err := cmp.Or(errs[:]...); err != nil {
		return nil, err
	}
	return e, nil
}

func decodeIndexes(list value.Value) (indexes []Index, _ error) {
	for _, element := range list.Array().All() {
		stored := element.Doc()
		ix, err := mongoquery.LoadIndex(stored.Get("spec").Doc())
		if err != nil {
			return nil, err
		}
		ix.Multikey = mongoquery.IndexFields(stored.Get("multikey").Int64())
		indexes = append(indexes, Index{ix, store.TableID(stored.Get("table").Int64())})
	}
	return indexes, nil
}

func encodeIndexes(list []Index) value.Value {
	var indexes value.ArrayBuilder
	for _, ix := range list {
		indexes.Add(value.NewDoc(
			value.F("spec", ix.Spec.Value()),
			value.F("table", value.Int64(int64(ix.Table))),
			value.F("multikey", value.Int64(int64(ix.Multikey))),
		).Value())
	}
	return indexes.Array().Value()
}

// Put stores an entry under its namespace.
func Put(tx *store.Tx, e *Entry) error {
	doc := value.NewDoc(
		value.F("kind", value.String(string(e.Kind))),
		value.F("uuid", value.Binary(0, e.UUID[:])),
		value.F("options", e.Options.Value()),
		value.F("table", value.Int64(int64(e.Table))),
		value.F("indexes", encodeIndexes(e.Indexes)),
	)
	if len(e.SearchIndexes) > 0 {
		doc = doc.With("searchIndexes", encodeIndexes(e.SearchIndexes))
	}
	if e.Authors != nil {
		var authors value.ArrayBuilder
		for _, name := range e.Authors {
			authors.Add(value.String(name))
		}
		doc = doc.With("authors", authors.Array().Value())
	}
	if len(doc) > value.MaxDocSize {
		return errcode.New(errcode.BSONObjectTooLarge, "the definition of %v, with its indexes, exceeds %d bytes", e.Namespace, value.MaxDocSize)
	}
	tx.Touch(store.Catalog, anyEntry)
	return tx.Put(store.Catalog, entryKey(e.Namespace), doc)
}

// Move gives an entry another namespace, which is free.
func Move(tx *store.Tx, e *Entry, to mongoquery.Namespace) error {
	if err := tx.Delete(store.Catalog, entryKey(e.Namespace)); err != nil {
		return err
	}
	e.Namespace = to
	return Put(tx, e)
}

// Drop removes an entry with its counters and its tables.
func Drop(tx *store.Tx, e *Entry) error {
	tx.Touch(store.Catalog, anyEntry)
	if err := tx.Delete(store.Catalog, entryKey(e.Namespace)); err != nil || e.IsView() {
		return err
	}
	for _, ix := range slices.Concat(e.Indexes, e.SearchIndexes) {
		if err := tx.DropTable(ix.Table); err != nil {
			return err
		}
	}
	if err := tx.Update(store.Catalog, counterKey(e.Table), func([]byte) []byte { return nil }); err != nil {
		return err
	}
	if e.Kind == Capped {
		if err := tx.Delete(store.Catalog, oldestKey(e.Table)); err != nil {
			return err
		}
	}
	return tx.DropTable(e.Table)
}

// Names lists the collections and views of a database, or of all if db is empty, in order.
func Names(v *store.View, db string) ([]mongoquery.Namespace, error) {
	v.Depend(store.Catalog, anyEntry)
	prefix := []byte{entryTag}
	if db != "" {
		prefix = entryKey(mongoquery.Namespace{DB: db})
	}
	keys := mongoquery.KeysPrefixed(prefix)
	var names []mongoquery.Namespace
	it := v.Range(store.Catalog, keys.Low, keys.High, false)
	for it.Next() {
		db, name, _ := bytes.Cut(it.Key()[1:], []byte{0})
		names = append(names, mongoquery.Namespace{DB: string(db), Collection: string(name)})
	}
	return names, it.Err()
}
