package database

import (
	"cmp"
	"math"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A capped collection keeps its newest documents: an insert removes the oldest ones until the rest
// fit. Its writers take turns, so that documents appear in the order of their record numbers, on
// which a tailable cursor relies.

func normalizeCapped(options value.Doc) value.Doc {
	const sizeStep = 256
	size := (mongoquery.IntArgument(options.Get("size")) + sizeStep - 1) / sizeStep * sizeStep
	options = options.With("capped", value.Bool(true)).With("size", value.Int(size))
	if !options.Has("max") {
		return options
	}
	return options.With("max", value.Int(cmp.Or(max(mongoquery.IntArgument(options.Get("max")), 0), math.MaxInt32)))
}

// checkEvicting refuses to add bytes to a capped collection under a grant that hides anything. They would
// push out hidden rows, at once or at the next insert, and what goes would measure the hidden data.
func (w *writer) checkEvicting(added int) error {
	if w.Kind == catalog.Capped && added > 0 && w.guard.Hides() {
		return errcode.New(errcode.Unauthorized, "not authorized to insert or enlarge a document in the capped collection %v, of which this user's grant hides part", w.Namespace)
	}
	return nil
}

// evict removes the oldest documents while the collection is over a limit. The newest one stays.
func (w *writer) evict() error {
	if w.Kind != catalog.Capped {
		return nil
	}
	w.table.View.Depend(w.table.Entry.Table, nil)
	size, count := w.Options.Get("size").Int64(), cmp.Or(w.Options.Get("max").Int64(), math.MaxInt64)
	for {
		totals, err := w.table.Counters()
		if err != nil || totals.Documents <= 1 || totals.Bytes <= size && totals.Documents <= count {
			return err
		}
		id, doc, err := w.table.TakeOldest()
		if err = cmp.Or(err, w.table.Interrupted()); err != nil {
			return err
		}
		if err := w.apply(id, Change{Kind: Deleted, Before: doc}); err != nil {
			return err
		}
	}
}

// cappedSource opens a collection to be capped, and returns the options that it has with a cap.
func (db *DB) cappedSource(ns Namespace, size value.Value) (*Collection, value.Doc, error) {
	c, err := db.openCollection(ns, toManage)
	if c == nil {
		return nil, nil, cmp.Or(err, notFound(ns))
	}
	options := c.Options.With("size", size).With("max", value.Missing).With("clusteredIndex", value.Missing).With(lifetimeOption, value.Missing)
	return c, normalizeCapped(options), c.RefuseTimeSeries("a cap")
}

// ConvertToCapped makes a collection capped. As in MongoDB, it loses its indexes but the one on _id.
func (db *DB) ConvertToCapped(ns Namespace, size value.Value) error {
	c, options, err := db.cappedSource(ns, size)
	if err = cmp.Or(err, catalog.CheckWritable(ns)); err != nil {
		return err
	}
	if _, err := c.DropIndexes(value.String("*")); err != nil {
		return err
	}
	change, entry := c.modification(value.NewDoc(value.F("cappedSize", options.Get("size"))), nil), c.table.Entry
	if entry.Kind == catalog.Clustered {
		if entry.Indexes[0].Index, err = firstIndex(options); err != nil {
			return err
		}
	}
	entry.Kind, entry.Options = catalog.Capped, options
	if err := cmp.Or(c.save(), c.report(change)); err != nil {
		return err
	}
	return c.evict()
}

// CloneAsCapped copies a collection into a new capped one.
func (db *DB) CloneAsCapped(from, to Namespace, size value.Value) error {
	source, options, err := db.cappedSource(from, size)
	existing, errTo := db.open(to, toManage)
	if err := cmp.Or(err, errTo, catalog.CheckWritable(to)); err != nil {
		return err
	}
	if existing != nil {
		return errcode.New(errcode.NamespaceExists, "%v already exists", to)
	}
	clone, err := db.createCollection(to, options)
	if err != nil {
		return err
	}
	if err := clone.inheritAuthors(source); err != nil {
		return err
	}
	return db.env.EachDocument(source.Leaves(), func(_ uint64, doc value.Doc) error {
		_, err := clone.Insert(doc, true)
		return err
	})
}
