package database

import (
	"cmp"
	"slices"

	"example.com/qshield/enclave/internal/database/access"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const maxIndexes = 64

// An indexSet lists, builds, changes and drops the indexes of a collection.
type indexSet struct {
	*handle
	reader *access.Reader
	writer *writer
}

// Indexes returns the specifications of the indexes that the user may know of.
func (s *indexSet) Indexes() []value.Doc {
	var specs []value.Doc
	for _, ix := range s.reader.UsableIndexes() {
		spec := ix.Spec
		if ix.IsID() {
			spec = spec.With(lifetimeOption, value.Missing) // it is among the collection's options
		}
		specs = append(specs, spec)
	}
	return specs
}

// Unique reports whether a unique index that is not partial has just these fields and this collation.
func (s *indexSet) Unique(fields []string, collation *mongoquery.Collation) bool {
	return slices.ContainsFunc(s.reader.UsableIndexes(), func(ix *mongoquery.Index) bool { return ix.Identifies(fields, collation.Spec()) })
}

// findIndex returns the position of the index with a name or a key pattern.
func (s *indexSet) findIndex(target value.Value) (int, error) {
	named := func(ix catalog.Index) bool { return ix.Named(target) }
	switch i := slices.IndexFunc(s.table.Entry.Indexes, named); {
	case i < 0:
		return 0, errcode.New(errcode.IndexNotFound, "index not found: %v", target)
	case slices.ContainsFunc(s.table.Entry.Indexes[i+1:], named):
		return 0, errcode.New(errcode.AmbiguousIndexKeyPattern, "several indexes found for key: %v, identify by name instead", target)
	default:
		return i, nil
	}
}

// DropIndexes drops the index with a name or a key pattern, those with an array of names, or for
// "*" all but the one on _id. It returns how many indexes there were.
func (s *indexSet) DropIndexes(which value.Value) (int, error) {
	if err := s.require(toManage); err != nil {
		return 0, err
	}
	dropped, err := s.selectIndexes(which)
	if err != nil {
		return 0, err
	}
	// Expired documents go first, or dropping a TTL index would make them visible again.
	if err := s.writer.removeAllExpired(); err != nil {
		return 0, err
	}
	for _, ix := range dropped {
		if err := s.db.env.Tx.DropTable(ix.Table); err != nil {
			return 0, err
		}
	}
	was := len(s.Indexes())
	s.table.Entry.Indexes = slices.DeleteFunc(s.table.Entry.Indexes, func(ix catalog.Index) bool { return slices.Contains(dropped, ix) })
	if err := s.table.Save(); err != nil {
		return 0, err
	}
	return was, s.reportIndexes(IndexesDropped, dropped)
}

func (s *indexSet) selectIndexes(which value.Value) ([]catalog.Index, error) {
	targets := []value.Value{which}
	if which.Type() == value.TypeArray {
		targets = which.Array().Values()
	}
	if len(targets) == 1 && targets[0] == value.String("*") {
		return slices.Clone(s.table.Entry.Indexes[1:]), nil
	}
	var selected []catalog.Index
	for _, target := range targets {
		if target.Type() != value.TypeString && which.Type() != value.TypeDoc {
			return nil, errcode.New(errcode.TypeMismatch, "an index is named by a string or a key pattern, not by a value of type %v", target.Type())
		}
		switch i, err := s.findIndex(target); {
		case err != nil:
			return nil, err
		case i == 0 && s.Kind == catalog.Clustered:
			return nil, errcode.New(5979800, "It is illegal to drop the clusteredIndex")
		case i == 0:
			return nil, errcode.New(errcode.InvalidOptions, "cannot drop _id index")
		case slices.Contains(selected, s.table.Entry.Indexes[i]):
			return nil, errcode.New(errcode.IndexNotFound, "index not found: %v is named twice", target)
		default:
			selected = append(selected, s.table.Entry.Indexes[i])
		}
	}
	return selected, nil
}

// ModifyIndex applies the index option of collMod, and returns the fields of the reply. A dry run
// only checks that the change could be made.
func (s *indexSet) ModifyIndex(option value.Doc, dryRun bool) (value.Doc, error) {
	m, err := mongoquery.ParseIndexModification(option)
	if err = cmp.Or(s.require(toManage), err); err != nil {
		return nil, err
	}
	i, err := s.findIndex(m.Target)
	if err != nil {
		return nil, err
	}
	old := s.table.Index(i)
	modified, reply, err := m.Apply(old.Index.Index)
	if err != nil {
		return nil, err
	}
	if err := s.checkIndex(modified); err != nil {
		return nil, invalidOptions("%v", err)
	}
	// Expired documents go first: a longer lifetime would revive them, and they are no duplicates.
	if err := s.writer.removeAllExpired(); err != nil {
		return nil, err
	}
	if modified.IsUnique() && !old.IsUnique() {
		if err := s.checkConvertible(old); err != nil {
			return nil, err
		}
	}
	if dryRun {
		return nil, nil
	}
	s.table.Entry.Indexes[i].Index = modified
	if err := s.table.Save(); err != nil {
		return nil, err
	}
	return reply, s.report(s.modification(value.NewDoc(value.F("index", option.Value())), old.Spec))
}
