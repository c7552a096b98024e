package database_test

import (
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/storage/store/storetest"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

var items = named("items")

func named(collection string) database.Namespace {
	return database.Namespace{DB: "shop", Collection: collection}
}

// doc reads Extended JSON with single quotes.
func doc(text string) value.Doc { return extjson.Doc(strings.ReplaceAll(text, "'", `"`)) }

// A fixture is a store, as one caller uses it.
type fixture struct {
	testing.TB
	store  *store.Store
	keys   *keys.Root
	caller database.Caller
}

func newFixture(t testing.TB) fixture {
	s, keys := storetest.New(t)
	return fixture{t, s, keys, database.Caller{User: &policy.User{Admin: true}}}
}

// as returns the fixture for a user who may read and write items, under the given restrictions.
func (f fixture) as(access policy.Access, others ...policy.Grant) fixture {
	access.Read, access.Write = true, true
	f.caller.User = &policy.User{Grants: append(others, policy.Grant{DB: items.DB, Collection: items.Collection, Access: access})}
	return f
}

func (f fixture) must(err error) {
	if f.Helper(); err != nil {
		f.Fatal(err)
	}
}

func (f fixture) wantCode(what string, err error, code errcode.Code) {
	if f.Helper(); errcode.Of(err) != code || code == 0 && err != nil {
		f.Errorf("%s: got code %d (%v), want %d", what, errcode.Of(err), err, code)
	}
}

func (f fixture) read(use func(*database.DB) error) error {
	snapshot, err := f.store.Read(f.Context(), f.keys)
	if err != nil {
		return err
	}
	defer snapshot.Close()
	return use(database.Read(&snapshot.View, f.caller))
}

func (f fixture) write(change func(*database.DB) error) error {
	_, err := f.store.Write(f.Context(), f.keys, func(tx *store.Tx) error {
		db := database.Write(tx, f.caller)
		if err := change(db); err != nil {
			return err
		}
		return db.Flush()
	})
	return err
}

func (f fixture) inspect(use func(*database.Collection) error) error {
	return f.read(func(db *database.DB) error {
		c, err := db.Collection(items)
		if err != nil {
			return err
		}
		return use(c)
	})
}

func (f fixture) edit(change func(*database.Collection) error) error {
	return f.write(func(db *database.DB) error {
		c, err := db.Writable(items, true)
		if err != nil {
			return err
		}
		return change(c)
	})
}

func (f fixture) create(name, options string) error {
	return f.write(func(db *database.DB) error { return db.Create(named(name), doc(options)) })
}

// index takes a key pattern and any options after it.
func (f fixture) index(name, keyAndOptions string) error {
	return f.write(func(db *database.DB) error {
		_, err := db.CreateIndexes(items, []value.Doc{doc("{'name': '" + name + "', 'key': " + keyAndOptions + "}")})
		return err
	})
}

func (f fixture) insert(docs ...string) error {
	return f.edit(func(c *database.Collection) error {
		for _, text := range docs {
			if _, err := c.Insert(doc(text), false); err != nil {
				return err
			}
		}
		return nil
	})
}

// request reads the fields of a find command.
func (f fixture) request(find string) *mongoquery.Request {
	command, context := doc(find), &mongoquery.Context{}
	scope, err := mongoquery.NewScope(context, nil)
	f.must(err)
	filter, err := mongoquery.ParseFilter(command.Get("filter").Doc(), scope)
	f.must(err)
	return &mongoquery.Request{
		Filter: filter, Env: mongoquery.NewEnv(context), Sort: command.Get("sort").Doc(), Limit: command.Get("limit").Int64(),
		Hint: command.Get("hint"), Min: command.Get("min").Doc(), Max: command.Get("max").Doc(),
		ReturnKey: command.Has("returnKey"), ShowRecordID: command.Has("showRecordId"),
	}
}

// update replaces each match with what change returns, or deletes it if that is nil.
func (f fixture) update(filter string, change func(value.Doc) value.Doc) error {
	return f.edit(func(c *database.Collection) error {
		records, err := c.Records(f.request("{'filter':" + filter + "}"))
		for err == nil {
			r, ok, nextErr := records.Next()
			if !ok {
				return nextErr
			}
			if changed := change(r.Doc); changed == nil {
				err = c.Delete(r)
			} else {
				err = c.Replace(r, changed, false)
			}
		}
		return err
	})
}

func (f fixture) replace(text string) error {
	return f.update(fmt.Sprintf("{'_id': %v}", doc(text).Get("_id")), func(value.Doc) value.Doc { return doc(text) })
}

func (f fixture) find(find string) (docs []value.Doc, sorted bool, err error) {
	err = f.read(func(db *database.DB) error {
		source, err := db.Open(items)
		if err != nil {
			return err
		}
		var stream mongoquery.Stream
		if stream, sorted, err = source.Find(f.request(find)); err != nil {
			return err
		}
		defer stream.Close()
		for {
			d, err := stream.Next()
			if d == nil {
				return err
			}
			docs = append(docs, d)
		}
	})
	return docs, sorted, err
}

// expect checks the exact documents that a find gives, in order.
func (f fixture) expect(find string, want ...string) {
	f.Helper()
	docs, _, err := f.find(find)
	f.must(err)
	same := len(docs) == len(want)
	for i := 0; same && i < len(docs); i++ {
		same = docs[i].Value() == doc(want[i]).Value()
	}
	if !same {
		f.Errorf("%s: got %v, want %v", find, docs, want)
	}
}

func (f fixture) check() (report database.Report) {
	f.Helper()
	f.must(f.inspect(func(c *database.Collection) (err error) {
		report, err = c.Check()
		return err
	}))
	return report
}

func (f fixture) expectSound() {
	if f.Helper(); len(f.check().Problems) > 0 {
		f.Errorf("the collection is damaged: %q", f.check().Problems)
	}
}
