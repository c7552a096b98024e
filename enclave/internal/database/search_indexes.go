package database

import (
	"cmp"
	"encoding/hex"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A searchIndexSet lists, builds and drops the search indexes of a collection.
type searchIndexSet struct{ *handle }

// SearchIndexes returns the name, id, version and definition of each search index that the user may
// know of.
func (s searchIndexSet) SearchIndexes() (specs []value.Doc) {
	for _, ix := range s.table.Entry.SearchIndexes {
		if s.guard.ShowsIndex(ix.Index) {
			specs = append(specs, ix.Spec)
		}
	}
	return specs
}

// position returns where the search index lies whose Spec has a value in a field, or -1.
func (s searchIndexSet) position(field string, v value.Value) int {
	return slices.IndexFunc(s.table.Entry.SearchIndexes, func(ix catalog.Index) bool { return ix.Spec.Get(field) == v })
}

// CreateSearchIndex builds a search index, unless the same one exists, and returns its id.
func (s searchIndexSet) CreateSearchIndex(name string, definition value.Doc) (value.Value, error) {
	if err := cmp.Or(s.require(toManage), catalog.CheckWritable(s.Namespace)); err != nil {
		return value.Missing, err
	}
	existing := s.table.Entry.SearchIndexes
	switch i := s.position("name", value.String(name)); {
	case i >= 0 && value.Equal(existing[i].Spec.Get("definition"), definition.Value(), nil):
		return existing[i].Spec.Get("id"), nil
	case i >= 0:
		return value.Missing, errcode.New(errcode.IndexAlreadyExists, "the search index %q exists already, with another definition", name)
	case len(existing) == maxIndexes:
		return value.Missing, errcode.New(errcode.CannotCreateIndex, "too many search indexes for %v: the limit is %d", s.Namespace, maxIndexes)
	}
	object := s.db.ids.objectID(s.db.caller.Now).ObjectID()
	if err := s.add(name, hex.EncodeToString(object[:]), 0, definition); err != nil {
		return value.Missing, err
	}
	// An index that was built beforehand has the id that it got then.
	return s.table.Entry.SearchIndexes[len(s.table.Entry.SearchIndexes)-1].Spec.Get("id"), nil
}

func (s searchIndexSet) add(name, id string, version int64, definition value.Doc) error {
	parsed, err := mongoquery.NewSearchIndex(name, id, version, definition)
	if err != nil {
		return err
	}
	built, err := s.buildIndexes([]*mongoquery.Index{parsed})
	if err != nil {
		return err
	}
	s.table.Entry.SearchIndexes = append(s.table.Entry.SearchIndexes, built...)
	return s.table.Save()
}

// DropSearchIndex removes the search index whose "name" or "id" has a value, and returns its Spec.
func (s searchIndexSet) DropSearchIndex(field string, v value.Value) (value.Doc, error) {
	if err := s.require(toManage); err != nil {
		return nil, err
	}
	i := s.position(field, v)
	if i < 0 {
		return nil, errcode.New(errcode.IndexNotFound, "%v has no search index with the %s %v", s.Namespace, field, v)
	}
	old := s.table.Entry.SearchIndexes[i]
	s.table.Entry.SearchIndexes = slices.Delete(s.table.Entry.SearchIndexes, i, i+1)
	return old.Spec, cmp.Or(s.table.Tx.DropTable(old.Table), s.table.Save())
}

// RestoreSearchIndex builds a search index again from its Spec. A definition that is not nil takes the
// place of the old one, as its next version.
func (s searchIndexSet) RestoreSearchIndex(spec, definition value.Doc) error {
	if err := s.require(toManage); err != nil {
		return err
	}
	version := spec.Get("version").Int64() + 1
	if definition == nil {
		version, definition = version-1, spec.Get("definition").Doc()
	}
	return s.add(spec.Get("name").Str(), spec.Get("id").Str(), version, definition)
}
