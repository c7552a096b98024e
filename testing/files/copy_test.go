package files

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func runAll(t *testing.T, db *mongo.Database, commands ...string) {
	for _, command := range commands {
		testenv.Must(t, db.RunCommand(t.Context(), bson.Raw(extjson.Doc(command))).Err())
	}
}

func indexes(t *testing.T, collection *mongo.Collection) (specs []bson.Raw) {
	cursor, err := collection.Indexes().List(t.Context())
	testenv.Must(t, err)
	testenv.Must(t, cursor.All(t.Context(), &specs))
	return specs
}

// dump writes a database in mongodump's layout.
func dump(t *testing.T, db *mongo.Database) string {
	dir := t.TempDir()
	listed, err := db.ListCollectionSpecifications(t.Context(), bson.D{})
	testenv.Must(t, err)
	for _, spec := range listed {
		metadata := bson.M{"options": spec.Options, "collectionName": spec.Name, "type": spec.Type}
		if spec.Type != "view" {
			var data []byte
			for _, doc := range documents(t, db.Collection(spec.Name)) {
				data = append(data, doc...)
			}
			testenv.Must(t, os.WriteFile(filepath.Join(dir, spec.Name+".bson"), data, 0o600))
			metadata["indexes"] = indexes(t, db.Collection(spec.Name))
		}
		written, err := bson.MarshalExtJSON(metadata, true, false)
		testenv.Must(t, err)
		testenv.Must(t, os.WriteFile(filepath.Join(dir, spec.Name+".metadata.json"), written, 0o600))
	}
	return dir
}

func TestCopyKeepsIndexesValidatorsAndViews(t *testing.T) {
	mongod, server := testenv.StartMongod(t), harness.Up(t)
	origin := testenv.Connect(t, mongod.URI("")).Database("shop")
	runAll(t, origin,
		`{"create": "items", "collation": {"locale": "de"}}`,
		`{"insert": "items", "documents": [{"_id": 3, "sku": "c", "n": -1}, {"_id": 1, "sku": "a", "n": 5}, {"_id": 2, "sku": "b", "n": 7}]}`,
		`{"collMod": "items", "validator": {"n": {"$gte": 0}}}`,
		`{"createIndexes": "items", "indexes": [{"name": "sku", "key": {"sku": 1}, "unique": true},
			{"name": "many", "key": {"n": -1}, "partialFilterExpression": {"n": {"$gt": 5}}, "collation": {"locale": "simple"}}]}`,
		`{"create": "available", "viewOn": "items", "pipeline": [{"$match": {"n": {"$gt": 0}}}]}`,
		`{"create": "empty"}`,
	)
	client := server.Connect()
	for name, from := range map[string][]string{"live": {"--from", mongod.URI("shop")}, "dumped": {dump(t, origin)}} {
		server.Run(append([]string{"import", "--db", name}, from...)...)
		summary := server.Run(append([]string{"import", "--db", name, "--drop"}, from...)...)
		if !strings.Contains(summary, name+".empty: 0 read") {
			t.Errorf("the empty collection is missing from:\n%s", summary)
		}
		copied := client.Database(name)
		for _, collection := range []string{"items", "available"} {
			sameBytes(t, documents(t, copied.Collection(collection)), documents(t, origin.Collection(collection)))
		}
		if got, want := describe(t, copied.Collection("items")), describe(t, origin.Collection("items")); got != want {
			t.Errorf("%s has the indexes %s, want %s", name, got, want)
		}
		if _, err := copied.Collection("items").InsertOne(t.Context(), bson.M{"n": -1}); err == nil {
			t.Errorf("%s has lost the validator", name)
		}
	}

	harness.Refused(t, server.Command("import", "--from", mongod.URI("shop"), "-c", "absent"), "no collection absent")
}

// describe lists indexes in a form that does not depend on the order of their fields.
func describe(t *testing.T, collection *mongo.Collection) string {
	byName := map[string]string{}
	for _, spec := range indexes(t, collection) {
		byName[spec.Lookup("name").StringValue()] = fmt.Sprint(
			spec.Lookup("key"), spec.Lookup("unique"), spec.Lookup("partialFilterExpression"), spec.Lookup("collation", "locale"))
	}
	return fmt.Sprint(byName)
}
