package files

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// TestADumpIsOneSnapshot changes the database while the dump waits for its reader, in its first collection.
func TestADumpIsOneSnapshot(t *testing.T) {
	server := harness.Up(t)
	client := server.Connect()
	db := client.Database("shop")
	runAll(t, db, `{"insert": "a", "documents": [{"_id": 1, "text": "`+strings.Repeat("x", 2<<20)+`"}]}`,
		`{"insert": "b", "documents": [{"_id": 1, "n": 1}]}`, `{"insert": "c", "documents": [{"_id": 1}]}`)
	want := state(t, db)
	dump := server.Command("dump", "--archive")
	out, err := dump.StdoutPipe()
	testenv.Must(t, errors.Join(err, dump.Start()))
	var archive bytes.Buffer
	_, err = io.CopyN(&archive, out, 1)
	testenv.Must(t, err)
	runAll(t, db, `{"update": "b", "updates": [{"q": {}, "u": {"n": 2}}]}`, `{"createIndexes": "b", "indexes": [{"name": "n", "key": {"n": 1}}]}`, `{"drop": "c"}`, `{"create": "d"}`)
	_, err = io.Copy(&archive, out)
	testenv.Must(t, errors.Join(err, dump.Wait()))
	load := server.Command("import", "--archive", "--db", "copy")
	load.Stdin = &archive
	testenv.Run(t, load)
	sameState(t, "the dump", state(t, client.Database("copy")), want)
}

// writes are made while a dump runs. Some change what a collection is, and one moves a unique value.
var writes = []string{
	`{"insert": "items", "documents": [{"_id": 2, "sku": "b", "to": {"city": "Oslo"}, "tags": [1, {"x": 1}, 3], "pad": "` + strings.Repeat("x", 300) + `"}, {"_id": 3, "sku": "c"}]}`,
	`{"update": "items", "updates": [{"q": {"_id": 2}, "u": {"$set": {"to.zip": 1, "tags.1.x": 2, "tags.5": 0}, "$unset": {"to.city": 1}}}]}`,
	`{"update": "items", "updates": [{"q": {"_id": 1}, "u": {"sku": "z"}}, {"q": {"_id": 3}, "u": {"$set": {"sku": "a"}}}]}`,
	`{"update": "items", "updates": [{"q": {"_id": 2}, "u": [{"$set": {"tags": {"$slice": ["$tags", 2]}, "to": 5}}]}]}`,
	`{"createIndexes": "items", "indexes": [{"name": "ttl", "key": {"until": 1}, "expireAfterSeconds": 10}, {"name": "brief", "key": {"x": 1}}]}`,
	`{"collMod": "items", "index": {"name": "ttl", "expireAfterSeconds": {"$numberLong": "20"}}}`,
	`{"dropIndexes": "items", "index": "brief"}`,
	`{"delete": "items", "deletes": [{"q": {"_id": 1}, "limit": 1}]}`,
	`{"create": "late", "validator": {"n": 1}}`,
	`{"createIndexes": "late", "indexes": [{"name": "n", "key": {"n": 1}}]}`,
	`{"create": "skus", "viewOn": "items", "pipeline": [{"$project": {"sku": 1}}]}`,
	`{"drop": "gone"}`,
}

// TestOplogReplay gives the same oplog to copies of the collections from before, during and after its writes.
func TestOplogReplay(t *testing.T) {
	set, server := testenv.StartReplicaSet(t, 1, "--setParameter", "maxNumberOfTransactionOperationsInSingleOplogEntry=2"), harness.Up(t)
	client := testenv.Connect(t, set.URI(""))
	origin, oplog := client.Database("shop"), client.Database("local").Collection("oplog.rs")
	runAll(t, origin, `{"insert": "items", "documents": [{"_id": 1, "sku": "a"}]}`, `{"insert": "gone", "documents": [{"_id": 1}]}`,
		`{"createIndexes": "items", "indexes": [{"name": "sku", "key": {"sku": 1}, "unique": true}]}`)
	earlier, dumps := len(documents(t, oplog)), []string{dump(t, origin)}
	runAll(t, origin, writes[:4]...)
	dumps = append(dumps, dump(t, origin))
	runAll(t, origin, writes[4:]...)
	session := harness.NewSession(t, origin)
	_, err := session.WithTransaction(t.Context(), func(ctx context.Context) (any, error) {
		return origin.Collection("late").InsertMany(ctx, []bson.M{{"n": 1}, {"n": 1}, {"n": 1}, {"n": 1}, {"n": 1}})
	})
	testenv.Must(t, err)
	dumps = append(dumps, dump(t, origin))
	var entries []byte
	for _, entry := range documents(t, oplog)[earlier:] {
		entries = append(entries, entry...)
	}
	// A copy of the final state shows how QShield lists it.
	shielded := server.Connect().Database("shop")
	server.Run("import", "--from", set.URI("shop"))
	want := state(t, shielded)
	for i, dir := range dumps {
		testenv.Must(t, errors.Join(shielded.Drop(t.Context()), os.WriteFile(filepath.Join(dir, "oplog.bson"), entries, 0o600)))
		server.Run("import", "--oplogReplay", dir)
		sameState(t, fmt.Sprint("dump ", i), state(t, shielded), want)
	}
}
