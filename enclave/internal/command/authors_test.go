package command

import (
	"testing"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/policy"
)

// authorQueries read the name "notes", which the user "author" can define, at each depth of a pipeline.
var authorQueries = []policy.Query{
	namedQuery("direct", "notes", `[]`),
	namedQuery("lookup", "open", `[{"$lookup": {"from": "notes", "pipeline": [], "as": "all"}}]`),
	namedQuery("graph", "open", `[{"$graphLookup": {"from": "notes", "startWith": 2, "connectFromField": "x", "connectToField": "_id", "as": "all"}}]`),
	namedQuery("facet", "open", `[{"$facet": {"all": [{"$unionWith": {"coll": "open", "pipeline": [{"$unionWith": "notes"}]}}]}}]`),
	namedQuery("teamB", "notes", `[{"$unionWith": "staff"}, {"$match": {"team": "B"}}]`),
}

func namedQuery(name, collection, pipeline string) policy.Query {
	return policy.Query{Name: name, DB: "d", Collection: collection, Pipeline: extjson.Value(pipeline).Array()}
}

// The first release stored views without their authors.
func TestDefinitionsWithoutRecordedAuthors(t *testing.T) {
	for _, authorHasGrant := range []bool{true, false} {
		d := deploy(t)
		write := func(work func(*store.Tx) error) {
			if _, err := d.engine.shared.Store.Write(t.Context(), keys.NewRoot(d.rootKey), work); err != nil {
				t.Fatal(err)
			}
		}
		d.must(`{"insert": "staff", "documents": [{"_id": 1, "team": "b"}]}`)
		d.must(`{"create": "notes", "viewOn": "staff"}`)
		write(func(tx *store.Tx) error {
			entry, err := catalog.Get(&tx.View, database.Namespace{DB: "d", Collection: "notes"})
			if err != nil {
				return err
			}
			entry.Authors = nil
			return catalog.Put(tx, entry)
		})
		want := errcode.Unauthorized
		if !authorHasGrant {
			delete(d.users, "author")
			want = 0
		}
		expect := func(when string, want errcode.Code) {
			if reply := d.send(t.Context(), "guest", extjson.Doc(`{"runQuery": "direct"}`)).Reply; codeOf(reply) != want {
				t.Errorf("a user can define the name: %v; %s: got %v", authorHasGrant, when, reply)
			}
			if reply := d.must(`{"find": "notes"}`); reply.At("cursor.firstBatch").Array().Len() != 1 {
				t.Errorf("%s, an admin read %v", when, reply)
			}
		}
		expect("after the upgrade", want)

		var users []*policy.User
		for _, user := range d.users {
			users = append(users, user)
		}
		write(func(tx *store.Tx) error { return database.RecordAuthors(tx, users) })
		if d.users["author"] = testUsers()["author"]; authorHasGrant {
			d.users["author"].Grants = nil
		}
		expect("after that right was withdrawn or given", want)

		d.must(`{"create": "notes", "viewOn": "staff"}`)
		expect("after an admin took the view over", 0)
	}
}
