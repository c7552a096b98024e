package files

import (
	"bytes"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

// everyKind makes each kind of collection and of index that mongod has.
var everyKind = []string{
	`{"create": "items", "collation": {"locale": "de", "strength": 2}}`,
	`{"insert": "items", "documents": [{"_id": 3, "sku": "c", "n": -1}, {"_id": 1, "sku": "a", "n": 5, "tags": ["x", "y"]}, {"_id": 2, "sku": "b", "n": 7}]}`,
	`{"collMod": "items", "validator": {"n": {"$gte": 0}}, "validationLevel": "moderate", "validationAction": "error"}`,
	`{"createIndexes": "items", "indexes": [{"name": "sku", "key": {"sku": 1}, "unique": true}, {"name": "pair", "key": {"tags": 1, "n": -1}, "sparse": true},
		{"name": "many", "key": {"n": -1}, "partialFilterExpression": {"n": {"$gt": 5}}, "collation": {"locale": "simple"}},
		{"name": "unseen", "key": {"x": 1}, "hidden": true}, {"name": "ttl", "key": {"until": 1}, "expireAfterSeconds": 3600}]}`,
	`{"insert": "places", "documents": [{"_id": 1, "name": "old town hall", "flat": [10, 59], "at": {"type": "Point", "coordinates": [10.7, 59.9]}, "more": {"a": 1}}]}`,
	`{"createIndexes": "places", "indexes": [{"name": "words", "key": {"name": "text", "about": "text"}, "weights": {"name": 5}, "default_language": "german"},
		{"name": "globe", "key": {"at": "2dsphere"}}, {"name": "plane", "key": {"flat": "2d"}, "bits": 20}, {"name": "hash", "key": {"name": "hashed"}},
		{"name": "any", "key": {"$**": 1}, "wildcardProjection": {"more": 1}}]}`,
	`{"create": "available", "viewOn": "items", "pipeline": [{"$match": {"n": {"$gt": 0}, "sku": {"$regex": "^[ab]", "$options": "i"}}}], "collation": {"locale": "de", "strength": 2}}`,
	`{"create": "a view of it", "viewOn": "available", "pipeline": [{"$project": {"sku": 1}}], "collation": {"locale": "de", "strength": 2}}`,
	`{"create": "empty"}`,
	`{"insert": "odd/../näme+%", "documents": [{"_id": 1}]}`,
	`{"insert": "Items", "documents": [{"_id": 1}]}`,
	`{"insert": "` + strings.Repeat("é", 60) + `", "documents": [{"_id": 1}]}`,
	`{"create": "log", "capped": true, "size": 4096, "max": 3}`,
	`{"insert": "log", "documents": [{"_id": 9}, {"_id": 2}, {"_id": 7}, {"_id": 4}]}`,
	`{"create": "byID", "clusteredIndex": {"key": {"_id": 1}, "unique": true, "name": "order"}, "expireAfterSeconds": 86400}`,
	`{"insert": "byID", "documents": [{"_id": "b", "n": 1}, {"_id": "a", "n": 2}]}`,
	`{"createIndexes": "byID", "indexes": [{"name": "n", "key": {"n": 1}}]}`,
	`{"create": "readings", "timeseries": {"timeField": "t", "metaField": "m", "granularity": "minutes"}, "expireAfterSeconds": 1500000000}`,
	`{"insert": "readings", "documents": [{"t": {"$date": "2024-02-01T10:00:00Z"}, "m": {"id": 1}, "_id": 1, "v": 1.5},
		{"t": {"$date": "2024-02-01T10:07:00Z"}, "m": {"id": 1}, "v": 2.5, "w": [1]}, {"t": {"$date": "2023-02-01T10:00:00Z"}, "v": "none"}]}`,
	`{"createIndexes": "readings", "indexes": [{"name": "by sensor", "key": {"m.id": 1, "t": -1}}]}`,
}

// unordered shows a document whatever the order of its own fields.
func unordered(raw bson.Raw) string {
	var fields []string
	for name, v := range value.Doc(raw).All() {
		fields = append(fields, string(extjson.Canonical.Append([]byte(name+":"), v)))
	}
	return strings.Join(slices.Sorted(slices.Values(fields)), " ")
}

// state describes each collection: its kind, its options, its indexes and its documents, in their order if it has one.
func state(t *testing.T, db *mongo.Database) map[string]string {
	listed, err := db.ListCollectionSpecifications(t.Context(), bson.D{})
	testenv.Must(t, err)
	all := map[string]string{}
	for _, spec := range listed {
		if strings.HasPrefix(spec.Name, "system.") {
			continue
		}
		var parts, ordered []string
		if spec.Type != "view" {
			for _, index := range indexes(t, db.Collection(spec.Name)) {
				parts = append(parts, unordered(index))
			}
		}
		for _, doc := range documents(t, db.Collection(spec.Name)) {
			if spec.Type == "timeseries" {
				parts = append(parts, unordered(doc))
			} else {
				ordered = append(ordered, doc.String())
			}
		}
		slices.Sort(parts)
		all[spec.Name] = strings.Join(slices.Concat([]string{spec.Type, unordered(spec.Options)}, parts, ordered), "\n")
	}
	return all
}

func sameState(t *testing.T, what string, got, want map[string]string) {
	t.Helper()
	if gotNames, wantNames := slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)); !slices.Equal(gotNames, wantNames) || len(want) == 0 {
		t.Errorf("%s has %q, want %q", what, gotNames, wantNames)
	}
	for name := range got {
		if got[name] != want[name] {
			t.Errorf("%s, %s:\n got %s\nwant %s", what, name, got[name], want[name])
		}
	}
}

// restore does with one database's folder what mongorestore does, through the driver.
func restore(t *testing.T, db *mongo.Database, dir string) {
	run := func(name string, argument value.Value, rest value.Doc) {
		var b value.Builder
		b.Add(name, argument)
		b.AddAll(rest)
		testenv.Must(t, db.RunCommand(t.Context(), bson.Raw(b.Doc())).Err())
	}
	paths, err := filepath.Glob(filepath.Join(dir, "*.metadata.json"))
	testenv.Must(t, err)
	for _, path := range paths {
		written, err := os.ReadFile(path)
		testenv.Must(t, err)
		metadata, prefix := extjson.Doc(string(written)), ""
		name := metadata.Get("collectionName")
		run("create", name, metadata.Get("options").Doc())
		switch metadata.Get("type").Str() {
		case "view":
			continue
		case "timeseries":
			prefix = "system.buckets."
		}
		data, err := os.ReadFile(filepath.Join(dir, prefix+strings.TrimSuffix(filepath.Base(path), "metadata.json")+"bson"))
		testenv.Must(t, err)
		for rest := bytes.NewBuffer(data); rest.Len() > 0; {
			doc := value.Doc(rest.Next(value.EncodedLength(value.TypeDoc, rest.Bytes())))
			run("insert", value.String(prefix+name.Str()), extjson.Doc(`{"bypassDocumentValidation": true}`).With("documents", value.NewArray(doc.Value()).Value()))
		}
		for _, entry := range metadata.Get("indexes").Array().All() {
			if index := entry.Doc(); index.Get("name").Str() != "_id_" && !index.Has("clustered") {
				if !index.Has("collation") && prefix == "" {
					index = index.With("collation", extjson.Value(`{"locale": "simple"}`))
				}
				run("createIndexes", name, value.NewDoc(value.F("indexes", value.NewArray(index.Value()).Value())))
			}
		}
	}
}

func TestADatabaseGoesThereAndBack(t *testing.T) {
	mongod, server, dir := testenv.StartMongod(t), harness.Up(t), t.TempDir()
	plain, shielded := testenv.Connect(t, mongod.URI("")), server.Connect()
	runAll(t, plain.Database("shop"), everyKind...)
	want := state(t, plain.Database("shop"))
	server.Run("import", "--from", mongod.URI("shop"))
	imported := state(t, shielded.Database("shop"))
	if _, err := shielded.Database("shop").Collection("items").InsertOne(t.Context(), bson.M{"n": -1}); err == nil {
		t.Error("the validator is not in force")
	}

	// mongod has no search indexes, so this one goes only from QShield to QShield.
	const definition = `{"fields": [{"type": "vector", "path": "v", "numDimensions": 2, "similarity": "cosine"}]}`
	runAll(t, shielded.Database("shop"), `{"createSearchIndexes": "empty", "indexes": [{"name": "near", "type": "vectorSearch", "definition": `+definition+`}]}`)

	folder, packed, archive := filepath.Join(dir, "folder"), filepath.Join(dir, "packed"), filepath.Join(dir, "shop.archive.gz")
	server.Run("dump", "--db", "shop", "--out", packed, "--gzip")
	server.Run("dump", "--uri", server.URI, "--archive", archive)
	for _, from := range []string{packed, archive} {
		server.Run("import", from, "--drop", "--nsFrom", "shop.*", "--nsTo", "copy.*")
		sameState(t, from, state(t, shielded.Database("copy")), imported)
		found := harness.Batch(harness.NewSession(t, shielded.Database("copy")).Must(extjson.Doc(`{"aggregate": "empty", "pipeline": [{"$listSearchIndexes": {"name": "near"}}], "cursor": {}}`)))
		if len(found) != 1 || found[0].Doc().Get("latestDefinition") != extjson.Value(definition) {
			t.Errorf("%s has the search indexes %v", from, found)
		}
	}
	t.Run("with MongoDB's tools", func(t *testing.T) { withTools(t, server, mongod, want, packed, archive) })

	server.Run("import", packed, "-c", "empty") // indexes that are there already are no problem
	server.Stop()
	server.Run("dump", "--out", folder)
	restore(t, plain.Database("back"), filepath.Join(folder, "shop"))
	sameState(t, "the offline dump", state(t, plain.Database("back")), want)
}

func withTools(t *testing.T, server *harness.Server, mongod *testenv.Mongod, want map[string]string, packed, archive string) {
	for _, tool := range []string{"mongodump", "mongorestore"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skipf("%s is not on the path", tool)
		}
	}
	run := func(tool string, args ...string) {
		testenv.Run(t, exec.Command(tool, append([]string{"--uri", mongod.URI(""), "--gzip"}, args...)...))
	}
	plain, shielded, dir := testenv.Connect(t, mongod.URI("")), server.Connect(), t.TempDir()
	for i, from := range []string{"--dir=" + packed, "--archive=" + archive} {
		db := fmt.Sprint("restored", i)
		run("mongorestore", from, "--bypassDocumentValidation", "--nsFrom", "shop.*", "--nsTo", db+".*")
		sameState(t, "mongorestore "+from, state(t, plain.Database(db)), want)
	}
	for _, flag := range []string{"--out", "--archive"} {
		path, db := filepath.Join(dir, flag), "dumped"+flag
		run("mongodump", "--db", "shop", flag+"="+path)
		server.Run("import", path, "--db", db)
		sameState(t, "mongodump "+flag, state(t, shielded.Database(db)), state(t, shielded.Database("shop")))
	}
}
