package database

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A Replacement is an empty collection with the options and indexes of another, whose place it is to take.
// It is made and filled in a transaction that is never committed.
type Replacement struct {
	*Collection
	// of is the definition that was copied, or nil if the name was free.
	of *catalog.Entry
}

// NewReplacement returns the replacement for a collection, which need not exist.
func (db *DB) NewReplacement(ns Namespace) (*Replacement, error) {
	old, err := db.Writable(ns, false)
	if err != nil {
		return nil, err
	}
	if old == nil {
		fresh, err := db.Writable(ns, true)
		return &Replacement{Collection: fresh}, err
	}
	if old.Kind == catalog.Capped {
		return nil, errcode.New(17152, "%v is capped, so $out cannot replace it", ns)
	}
	options, indexes := old.Options, old.Indexes()
	if _, _, err := db.Drop(ns); err != nil {
		return nil, err
	}
	if err := db.Create(ns, options); err != nil {
		return nil, err
	}
	if err := db.RestoreIndexes(old.Info, indexes); err != nil {
		return nil, err
	}
	fresh, err := db.Writable(ns, true)
	if err != nil {
		return nil, err
	}
	for _, spec := range old.SearchIndexes() {
		if err := fresh.RestoreSearchIndex(spec, nil); err != nil {
			return nil, err
		}
	}
	return &Replacement{fresh, old.table.Entry}, fresh.inheritAuthors(old)
}

// RestoreIndexes builds indexes from the specifications that a collection listed, but for the one on _id.
// One that lists no collation has the simple one, and not the collection's.
func (db *DB) RestoreIndexes(of Info, specs []value.Doc) error {
	specs = slices.DeleteFunc(slices.Clone(specs), func(spec value.Doc) bool { return spec.Has("clustered") || bytes.Equal(spec, of.IDIndex) })
	if len(specs) == 0 {
		return nil
	}
	for i, spec := range specs {
		if of.Collation != nil && !spec.Has("collation") {
			specs[i] = spec.With("collation", value.NewDoc(value.F("locale", value.String("simple"))).Value())
		}
	}
	_, err := db.CreateIndexes(of.Namespace, specs)
	return err
}

// Install puts a replacement in its place. It reports only the drop of the collection that was there.
func (db *DB) Install(r *Replacement) error {
	current, err := db.openCollection(r.Namespace, toWrite)
	if err != nil {
		return err
	}
	copied := r.of
	if copied == nil {
		copied = r.table.Entry
	}
	if current == nil && r.of != nil || current != nil && !sameDefinitions(current.table.Entry, copied) {
		return errcode.New(errcode.OperationFailed, "the options or indexes of %v changed while it was being replaced", r.Namespace)
	}
	if current != nil {
		if _, _, err := db.Drop(r.Namespace); err != nil {
			return err
		}
	}
	totals, err := r.table.Counters()
	if err == nil {
		err = db.env.Tx.Adopt(r.table.Tx)
	}
	if err == nil {
		err = catalog.AddToCounters(db.env.Tx, r.table.Entry.Table, totals)
	}
	if err != nil {
		return err
	}
	return catalog.Put(db.env.Tx, r.table.Entry)
}

func sameDefinitions(a, b *catalog.Entry) bool {
	same := func(x, y catalog.Index) bool { return sameDefinition(x.Index, y.Index) }
	return bytes.Equal(a.Options, b.Options) && slices.Equal(a.Authors, b.Authors) &&
		slices.EqualFunc(a.Indexes, b.Indexes, same) && slices.EqualFunc(a.SearchIndexes, b.SearchIndexes, same)
}
