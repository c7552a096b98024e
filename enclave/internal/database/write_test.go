package database_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func TestInsertPutsAnIDFirst(t *testing.T) {
	f := newFixture(t)
	f.caller.Now = 5000
	f.must(f.insert(`{'a': 1, '_id': 7, 't': {'$timestamp': {'t': 0, 'i': 0}}}`, `{'a': 2}`, `{'a': 3}`))
	f.expect(`{'filter': {'_id': 7.0}}`, `{'_id': 7, 'a': 1, 't': {'$timestamp': {'t': 5, 'i': 1}}}`)
	docs, _, err := f.find(`{'filter': {'_id': {'$type': 'objectId'}}, 'hint': '_id_'}`)
	if f.must(err); len(docs) != 2 || docs[0].Get("a") != value.Int32(2) {
		t.Errorf("generated ids do not ascend: %v", docs)
	}
}

func TestRefusedInsertChangesNothing(t *testing.T) {
	f := newFixture(t)
	f.must(f.create("items", `{'validator': {'bad': {'$exists': false}}, 'collation': {'locale': 'en', 'strength': 2}}`))
	f.must(f.index("ab", `{'a': 1, 'b': 1}`))
	f.must(f.index("u", `{'u': 1}, 'unique': true, 'sparse': true`))
	f.must(f.insert(`{'_id': 'x', 'u': [1, 2, 1]}`))
	sized := func(size int) value.Doc {
		return value.NewDoc(value.F("_id", value.Int32(1)), value.F("s", value.String(strings.Repeat("s", size-22))))
	}
	nested := func(levels int) value.Doc {
		d := value.NewDoc(value.F("n", value.Null))
		for range levels - 1 {
			d = value.NewDoc(value.F("n", d.Value()))
		}
		return d
	}
	f.must(f.edit(func(c *database.Collection) error {
		for i, bad := range []struct {
			doc  value.Doc
			code errcode.Code
		}{
			{doc(`{'_id': 'X'}`), errcode.DuplicateKey},
			{doc(`{'u': [3, 2]}`), errcode.DuplicateKey},
			{doc(`{'_id': [1]}`), errcode.InvalidIDField},
			{doc(`{'_id': {'a': {'$b': 1}}}`), errcode.DollarPrefixedFieldName},
			{doc(`{'_id': 1, '_id': 2}`), errcode.BadValue},
			{doc(`{'bad': 1}`), errcode.DocumentValidationFailure},
			{doc(`{'a': [1], 'b': [2]}`), errcode.CannotIndexParallelArrays},
			{sized(value.MaxDocSize + 1), errcode.BadValue},
			{nested(value.MaxStoredDepth + 1), errcode.Overflow},
			{sized(value.MaxDocSize), 0},
			{nested(value.MaxStoredDepth), 0},
		} {
			_, err := c.Insert(bad.doc, false)
			f.wantCode(fmt.Sprint("document ", i), err, bad.code)
		}
		return nil
	}))
	if report := f.check(); report.Records != 3 || len(report.Problems) > 0 {
		t.Errorf("got %+v, want three sound documents", report)
	}
}

func TestValidationLevels(t *testing.T) {
	for options, want := range map[string][2]errcode.Code{
		`'validationLevel': 'strict'`:   {errcode.DocumentValidationFailure, errcode.DocumentValidationFailure},
		`'validationLevel': 'moderate'`: {errcode.DocumentValidationFailure, 0},
		`'validationLevel': 'off'`:      {0, 0},
		`'validationAction': 'warn'`:    {0, 0},
	} {
		f := newFixture(t)
		f.must(f.insert(`{'_id': 1, 'n': 1}`, `{'_id': 2, 'n': -1}`))
		f.must(f.write(func(db *database.DB) error {
			return db.Modify(items, doc(`{'validator': {'n': {'$gt': 0}}, `+options+`}`))
		}))
		f.wantCode(options+" on a valid document", f.replace(`{'_id': 1, 'n': -2}`), want[0])
		f.wantCode(options+" on an invalid document", f.replace(`{'_id': 2, 'n': -2}`), want[1])
	}
}

func TestUpdateMeetsEachDocumentOnce(t *testing.T) {
	f := newFixture(t)
	f.must(f.index("n", `{'n': 1}`))
	f.must(f.insert(`{'_id': 1, 'n': 1}`, `{'_id': 2, 'n': 2}`))
	f.must(f.update(`{'n': {'$in': [1, 2, 3]}}`, func(d value.Doc) value.Doc { return d.With("n", value.Int32(d.Get("n").Int32()+1)) }))
	f.expect(`{}`, `{'_id': 1, 'n': 2}`, `{'_id': 2, 'n': 3}`)
}

func TestFailedBuildLeavesNoIndex(t *testing.T) {
	f := newFixture(t)
	f.must(f.insert(`{'a': 1}`, `{'a': [2, 1]}`))
	f.must(f.write(func(db *database.DB) error {
		_, err := db.CreateIndexes(items, []value.Doc{doc(`{'name': 'b', 'key': {'b': 1}}`), doc(`{'name': 'a', 'key': {'a': 1}, 'unique': true}`)})
		f.wantCode("a unique index over duplicates", err, errcode.DuplicateKey)
		return nil
	}))
	if indexes := f.check().Indexes; len(indexes) != 1 {
		t.Errorf("got %v, want the index on _id only", indexes)
	}
}

func (f fixture) modifyIndex(option string) error {
	return f.edit(func(c *database.Collection) error {
		_, err := c.ModifyIndex(doc(option), false)
		return err
	})
}

func TestConversionToUnique(t *testing.T) {
	f := newFixture(t)
	f.must(f.index("a", `{'a': 1}`))
	f.must(f.insert(`{'_id': 1, 'a': 1}`, `{'_id': 2, 'a': 1}`))
	f.must(f.modifyIndex(`{'name': 'a', 'prepareUnique': true}`))
	f.wantCode("a new duplicate", f.insert(`{'a': 1}`), errcode.DuplicateKey)
	f.wantCode("with old duplicates", f.modifyIndex(`{'name': 'a', 'unique': true}`), errcode.CannotConvertIndexToUnique)
	f.must(f.replace(`{'_id': 2, 'a': 2}`))
	f.must(f.modifyIndex(`{'name': 'a', 'unique': true}`))
}

func dated(id, seconds int) string {
	return fmt.Sprintf(`{'_id': %d, 'at': {'$date': {'$numberLong': '%d'}}}`, id, seconds*1000)
}

func TestExpiry(t *testing.T) {
	f := newFixture(t)
	f.must(f.index("at", `{'at': -1}, 'expireAfterSeconds': 10`))
	f.must(f.insert(dated(1, 0), dated(2, 5), dated(3, 6), `{'_id': 4, 'at': 0}`))
	f.caller.Expiry, f.caller.KeepExpired = 15_000, true
	for _, find := range []string{`{}`, `{'hint': '_id_'}`} {
		f.expect(find, dated(3, 6), `{'_id': 4, 'at': 0}`)
	}
	f.expect(`{'filter': {'_id': 1}}`)
	f.must(f.inspect(func(c *database.Collection) error {
		if n, exact := c.Count(); n != 2 || !exact {
			t.Errorf("counted %d, want 2", n)
		}
		return nil
	}))
	f.must(f.insert(dated(1, 20)))
	if n := f.check().Records; n != 4 {
		t.Errorf("%d documents are stored, want 4: only the one in the way is removed", n)
	}
	f.caller.KeepExpired = false
	f.must(f.insert())
	if n := f.check().Records; n != 3 {
		t.Errorf("%d documents are stored after a write, want 3", n)
	}
	f.caller.Expiry, f.caller.KeepExpired = 16_000, true
	f.must(f.modifyIndex(`{'name': 'at', 'expireAfterSeconds': 1000}`))
	f.expect(`{}`, `{'_id': 4, 'at': 0}`, dated(1, 20))
	f.expectSound()
}

func TestChangesAreObserved(t *testing.T) {
	f := newFixture(t)
	var kinds []database.ChangeKind
	f.caller.Observe = func(c *database.Change) error {
		if kinds = append(kinds, c.Kind); c.Kind == database.Replaced && (c.Before.Has("a") || !c.After.Has("a")) {
			t.Errorf("replaced %v with %v", c.Before, c.After)
		}
		return nil
	}
	f.must(f.insert(`{'_id': 1}`))
	f.must(f.replace(`{'_id': 1, 'a': 1}`))
	f.must(f.update(`{}`, func(value.Doc) value.Doc { return nil }))
	f.must(f.index("a", `{'a': 1}`))
	f.must(f.write(func(db *database.DB) error { return db.Rename(items, named("goods"), false) }))
	f.must(f.write(func(db *database.DB) error { return db.DropDatabase(items.DB) }))
	want := []database.ChangeKind{
		database.Created, database.Inserted, database.Replaced, database.Deleted,
		database.IndexesCreated, database.Renamed, database.Dropped, database.DroppedDatabase,
	}
	if !slices.Equal(kinds, want) {
		t.Errorf("got %v, want %v", kinds, want)
	}
}

func TestCheckNamesTheDamage(t *testing.T) {
	const documents, secondary = 0, 2
	firstKey := func(tx *store.Tx, table store.TableID) []byte {
		it := tx.Range(table, nil, nil, false)
		it.Next()
		return it.Key()
	}
	for want, damage := range map[string]func(*store.Tx, []store.TableID) error{
		"index a lacks a key of the document with _id 7": func(tx *store.Tx, tables []store.TableID) error {
			return tx.Delete(tables[secondary], firstKey(tx, tables[secondary]))
		},
		"index a has a key for record 1, which does not exist": func(tx *store.Tx, tables []store.TableID) error {
			return tx.Delete(tables[documents], firstKey(tx, tables[documents]))
		},
		"index a has a key that the document with _id 7 lacks": func(tx *store.Tx, tables []store.TableID) error {
			return tx.Put(tables[documents], firstKey(tx, tables[documents]), doc(`{'_id': 7, 'a': 2}`))
		},
		"index a is not marked multikey for record 1": func(tx *store.Tx, tables []store.TableID) error {
			return tx.Put(tables[documents], firstKey(tx, tables[documents]), doc(`{'_id': 7, 'a': [1]}`))
		},
	} {
		f := newFixture(t)
		f.must(f.index("a", `{'a': 1}`))
		f.must(f.insert(`{'_id': 7, 'a': 1}`))
		f.expectSound()
		var tables []store.TableID
		f.must(f.inspect(func(c *database.Collection) (err error) {
			tables, err = c.Tables()
			return err
		}))
		_, err := f.store.Write(t.Context(), f.keys, func(tx *store.Tx) error { return damage(tx, tables) })
		f.must(err)
		if report := f.check(); !slices.Contains(report.Problems, want) || report.Indexes[1].Valid {
			t.Errorf("got %+v, want %q", report, want)
		}
	}
}
