package database

import (
	"bytes"
	"cmp"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// maxDetailBytes bounds the reasons, or the list of conflicts, that an error carries.
const maxDetailBytes = 1 << 20

// Built is the outcome of [DB.CreateIndexes].
type Built struct {
	Before, After     int
	CreatedCollection bool
}

// CreateIndexes builds those of the indexes that the collection lacks, and the collection if it
// does not exist. It makes all or none.
func (db *DB) CreateIndexes(ns Namespace, specs []value.Doc) (Built, error) {
	c, err := db.openCollection(ns, toManage)
	if err = cmp.Or(err, catalog.CheckWritable(ns)); err != nil {
		return Built{}, err
	}
	if len(specs) == 0 {
		return Built{}, errcode.New(errcode.BadValue, "Must specify at least one index to create")
	}
	built := Built{CreatedCollection: c == nil}
	err = db.atomically(func() error {
		if c == nil {
			if c, err = db.createCollection(ns, nil); err != nil {
				return err
			}
		}
		added, err := c.missingIndexes(specs)
		if err != nil {
			return err
		}
		built.Before, built.After = len(c.Indexes()), len(c.Indexes())+len(added)
		return c.addIndexes(added)
	})
	return built, err
}

func (s *indexSet) missingIndexes(specs []value.Doc) ([]*mongoquery.Index, error) {
	existing := s.reader.UsableIndexes()
	var added []*mongoquery.Index
	for _, spec := range specs {
		ix, err := s.newIndex(spec)
		if err != nil {
			return nil, err
		} else if ix == nil {
			continue
		}
		if exists, err := ix.Among(existing); err != nil {
			return nil, err
		} else if exists {
			continue
		}
		switch repeated, err := ix.Among(added); {
		case err != nil:
			return nil, err
		case repeated:
			return nil, errcode.New(errcode.IndexAlreadyExists, "Identical index already exists: %s", ix.Name)
		case len(existing)+len(added) == maxIndexes:
			return nil, errcode.New(errcode.CannotCreateIndex, "too many indexes for %v: the limit is %d", s.Namespace, maxIndexes)
		}
		added = append(added, ix)
	}
	return added, nil
}

func (s *indexSet) addIndexes(added []*mongoquery.Index) error {
	if len(added) == 0 {
		return nil
	}
	if err := s.writer.removeAllExpired(); err != nil {
		return err
	}
	indexes, err := s.buildIndexes(added)
	if err != nil {
		return err
	}
	s.table.Entry.Indexes = append(s.table.Entry.Indexes, indexes...)
	if err := s.table.Save(); err != nil {
		return err
	}
	return s.reportIndexes(IndexesCreated, indexes)
}

// build writes a new index, and checks that a unique one repeats no key.
func (h *handle) build(definition *mongoquery.Index) (catalog.Index, error) {
	ix, err := h.table.Build(definition)
	if err != nil || !ix.IsUnique() {
		return ix.Index, err
	}
	return ix.Index, ix.EachRepeat(func(key []byte, _, id uint64) (bool, error) {
		doc, err := h.table.Indexed(id)
		if err != nil {
			return false, err
		}
		return false, h.duplicate(ix, key, doc)
	})
}

// checkConvertible fails, listing the _id of the documents in conflict, if an index repeats a key.
func (s *indexSet) checkConvertible(ix table.Index) error {
	var violations, ids value.ArrayBuilder
	var current []byte
	endGroup := func() {
		if ids.Len() > 0 {
			violations.Add(value.NewDoc(value.F("ids", ids.Array().Value())).Value())
		}
	}
	err := ix.EachRepeat(func(key []byte, first, id uint64) (bool, error) {
		records := []uint64{id}
		if !bytes.Equal(key, current) {
			endGroup()
			current, records = bytes.Clone(key), []uint64{first, id}
		}
		for _, record := range records {
			doc, err := s.table.Indexed(record)
			if err != nil {
				return false, err
			}
			ids.Add(doc.Get("_id"))
		}
		return violations.Size()+ids.Size() < maxDetailBytes, nil
	})
	if endGroup(); err != nil || violations.Len() == 0 {
		return err
	}
	refusal := errcode.New(errcode.CannotConvertIndexToUnique,
		"Cannot convert the index to unique. Please resolve conflicting documents before running collMod again.")
	refusal.Details = value.NewDoc(value.F("violations", violations.Array().Value()))
	return refusal
}
