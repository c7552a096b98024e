package database

import (
	"cmp"
	"math"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const maxIndexes = 64

// Indexes returns the specifications of the indexes that the user may know of.
func (c *Collection) Indexes() []value.Doc {
	var specs []value.Doc
	for _, ix := range c.usableIndexes() {
		specs = append(specs, ix.Spec)
	}
	return specs
}

// Unique reports whether a unique index that is not partial has just these fields and this collation.
func (c *Collection) Unique(fields []string, collation *mongoquery.Collation) bool {
	return slices.ContainsFunc(c.usableIndexes(), func(ix *mongoquery.Index) bool { return ix.Identifies(fields, collation.Spec()) })
}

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
		built.Before, built.After = len(c.entry.Indexes), len(c.entry.Indexes)+len(added)
		return c.addIndexes(added)
	})
	return built, err
}

func (c *Collection) missingIndexes(specs []value.Doc) ([]*mongoquery.Index, error) {
	existing := c.usableIndexes()
	var added []*mongoquery.Index
	for _, spec := range specs {
		ix, err := mongoquery.NewIndex(spec, c.Collation)
		if err != nil {
			return nil, err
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
			return nil, errcode.New(errcode.CannotCreateIndex, "too many indexes for %v: the limit is %d", c.Namespace, maxIndexes)
		}
		added = append(added, ix)
	}
	return added, nil
}

func (c *Collection) addIndexes(added []*mongoquery.Index) error {
	if len(added) == 0 {
		return nil
	}
	if err := c.removeExpired(math.MaxInt); err != nil {
		return err
	}
	indexes := make([]catalog.Index, len(added))
	for i, ix := range added {
		var err error
		if indexes[i], err = c.build(ix); err != nil {
			return err
		}
	}
	c.entry.Indexes = append(c.entry.Indexes, indexes...)
	if err := c.save(); err != nil {
		return err
	}
	return c.reportIndexes(IndexesCreated, indexes)
}

// findIndex returns the position of the index with a name or a key pattern.
func (c *Collection) findIndex(target value.Value) (int, error) {
	named := func(ix catalog.Index) bool { return ix.Named(target) }
	switch i := slices.IndexFunc(c.entry.Indexes, named); {
	case i < 0:
		return 0, errcode.New(errcode.IndexNotFound, "index not found: %v", target)
	case slices.ContainsFunc(c.entry.Indexes[i+1:], named):
		return 0, errcode.New(errcode.AmbiguousIndexKeyPattern, "several indexes found for key: %v, identify by name instead", target)
	default:
		return i, nil
	}
}

// DropIndexes drops the index with a name or a key pattern, those with an array of names, or for
// "*" all but the one on _id. It returns how many indexes there were.
func (c *Collection) DropIndexes(which value.Value) (int, error) {
	if err := c.require(toManage); err != nil {
		return 0, err
	}
	dropped, err := c.selectIndexes(which)
	if err != nil {
		return 0, err
	}
	// What has expired must not come back for lack of its index.
	if err := c.removeExpired(math.MaxInt); err != nil {
		return 0, err
	}
	for _, ix := range dropped {
		if err := c.db.tx.DropTable(ix.Table); err != nil {
			return 0, err
		}
	}
	was := len(c.entry.Indexes)
	c.entry.Indexes = slices.DeleteFunc(c.entry.Indexes, func(ix catalog.Index) bool { return slices.Contains(dropped, ix) })
	if err := c.save(); err != nil {
		return 0, err
	}
	return was, c.reportIndexes(IndexesDropped, dropped)
}

func (c *Collection) selectIndexes(which value.Value) ([]catalog.Index, error) {
	targets := []value.Value{which}
	if which.Type() == value.TypeArray {
		targets = which.Array().Values()
	}
	if len(targets) == 1 && targets[0] == value.String("*") {
		return slices.Clone(c.entry.Indexes[1:]), nil
	}
	var selected []catalog.Index
	for _, target := range targets {
		if target.Type() != value.TypeString && which.Type() != value.TypeDoc {
			return nil, errcode.New(errcode.TypeMismatch, "an index is named by a string or a key pattern, not by a value of type %v", target.Type())
		}
		switch i, err := c.findIndex(target); {
		case err != nil:
			return nil, err
		case i == 0:
			return nil, errcode.New(errcode.InvalidOptions, "cannot drop _id index")
		case slices.Contains(selected, c.entry.Indexes[i]):
			return nil, errcode.New(errcode.IndexNotFound, "index not found: %v is named twice", target)
		default:
			selected = append(selected, c.entry.Indexes[i])
		}
	}
	return selected, nil
}

// ModifyIndex applies the index option of collMod, and returns the fields of the reply. A dry run
// only checks that the change could be made.
func (c *Collection) ModifyIndex(option value.Doc, dryRun bool) (value.Doc, error) {
	m, err := mongoquery.ParseIndexModification(option)
	if err = cmp.Or(c.require(toManage), err); err != nil {
		return nil, err
	}
	i, err := c.findIndex(m.Target)
	if err != nil {
		return nil, err
	}
	old := c.entry.Indexes[i]
	modified, reply, err := m.Apply(old.Index)
	if err != nil {
		return nil, err
	}
	// What has expired must not come back under a longer lifetime, nor count as a duplicate.
	if err := c.removeExpired(math.MaxInt); err != nil {
		return nil, err
	}
	if modified.IsUnique() && !old.IsUnique() {
		if err := c.checkConvertible(old); err != nil {
			return nil, err
		}
	}
	if dryRun {
		return nil, nil
	}
	c.entry.Indexes[i].Index = modified
	if err := c.save(); err != nil {
		return nil, err
	}
	return reply, c.report(Change{Kind: Modified, Detail: value.NewDoc(value.F("index", option.Value()))})
}
