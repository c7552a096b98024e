package drivers

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func doc(format string, args ...any) bson.Raw {
	return bson.Raw(extjson.Doc(fmt.Sprintf(format, args...)))
}

// A result is what a call of the driver returned.
type result[T any] struct {
	value T
	err   error
}

func try[T any](value T, err error) result[T] { return result[T]{value, err} }

func (r result[T]) must(t *testing.T) T {
	t.Helper()
	testenv.Must(t, r.err)
	return r.value
}

func goTour(t *testing.T, uri string) string {
	var out strings.Builder
	say := func(words ...any) { fmt.Fprintln(&out, words...) }
	ctx, client := t.Context(), testenv.Connect(t, uri)
	db := client.Database("go")
	items := db.Collection("items")

	status := try(db.RunCommand(ctx, doc(`{"connectionStatus": 1}`)).Raw()).must(t)
	say("login", status.Lookup("authInfo", "authenticatedUsers", "0", "user").StringValue())

	try(items.InsertOne(ctx, doc(`{"_id": 0, "n": 0}`))).must(t)
	try(items.UpdateByID(ctx, 0, doc(`{"$inc": {"n": 5}}`))).must(t)
	found := try(items.FindOne(ctx, doc(`{"_id": 0}`)).Raw()).must(t)
	try(items.DeleteOne(ctx, doc(`{"_id": 0}`))).must(t)
	say("crud", found.Lookup("n").Int32(), try(items.CountDocuments(ctx, doc(`{}`))).must(t))

	var writes []mongo.WriteModel
	for i := range 250 {
		writes = append(writes, &mongo.InsertOneModel{Document: bson.M{"_id": i, "n": i, "group": i % 5}})
	}
	bulk := try(items.BulkWrite(ctx, append(writes,
		&mongo.UpdateManyModel{Filter: doc(`{"group": 0}`), Update: doc(`{"$set": {"seen": true}}`)},
		&mongo.DeleteOneModel{Filter: doc(`{"_id": 249}`)}))).must(t)
	say("bulk", bulk.InsertedCount, bulk.ModifiedCount, bulk.DeletedCount)

	try(items.Indexes().CreateOne(ctx, mongo.IndexModel{Keys: doc(`{"n": 1}`), Options: options.Index().SetUnique(true)})).must(t)
	_, err := items.InsertOne(ctx, doc(`{"n": 1}`))
	duplicate, ok := errors.AsType[mongo.WriteException](err)
	if !ok {
		t.Fatalf("a duplicate gave %v", err)
	}
	say("index", try(items.Indexes().ListSpecifications(ctx)).must(t)[1].Name, duplicate.ErrorCodes()[0])

	var rows []struct{ N int }
	testenv.Must(t, try(items.Find(ctx, doc(`{}`), options.Find().SetBatchSize(20))).must(t).All(ctx, &rows))
	sum := 0
	for _, row := range rows {
		sum += row.N
	}
	say("cursor", len(rows), sum)

	pipeline := bson.A{doc(`{"$match": {"group": 1}}`), doc(`{"$group": {"_id": null, "n": {"$sum": "$n"}}}`)}
	testenv.Must(t, try(items.Aggregate(ctx, pipeline)).must(t).All(ctx, &rows))
	say("aggregate", rows[0].N)

	stream := try(items.Watch(ctx, bson.A{})).must(t)
	say(append([]any{"transaction"}, transact(t, items)...)...)
	say("changes", next(t, stream).Lookup("operationType").StringValue(), next(t, stream).Lookup("operationType").StringValue())

	say("reply", fmt.Sprintf("%x", []byte(try(client.Database("proofs").RunCommand(ctx, doc(`{"find": "exact"}`)).Raw()).must(t))))
	return out.String()
}

// transact runs the tour's two transactions, and returns its three counts.
func transact(t *testing.T, items *mongo.Collection) (counts []any) {
	ctx, session := t.Context(), try(items.Database().Client().StartSession()).must(t)
	defer session.EndSession(ctx)
	added := func(ctx context.Context) int64 {
		return try(items.CountDocuments(ctx, doc(`{"_id": {"$gte": 1000}}`))).must(t)
	}
	testenv.Must(t, session.StartTransaction())
	try(items.InsertOne(mongo.NewSessionContext(ctx, session), doc(`{"_id": 1000, "n": 1000}`))).must(t)
	testenv.Must(t, session.AbortTransaction(ctx))
	try(session.WithTransaction(ctx, func(inside context.Context) (any, error) {
		try(items.InsertOne(inside, doc(`{"_id": 1001, "n": 1001}`))).must(t)
		counts = []any{added(inside), added(ctx)}
		return items.UpdateByID(inside, 1, doc(`{"$set": {"seen": true}}`))
	})).must(t)
	return append(counts, added(ctx))
}

func TestGridFSRoundTrip(t *testing.T) {
	t.Parallel()
	server, file := harness.Up(t), make([]byte, 50<<20)
	try(rand.NewChaCha8([32]byte{}).Read(file)).must(t)
	id := try(server.Connect().Database("files").GridFSBucket().UploadFromStream(t.Context(), "noise", bytes.NewReader(file))).must(t)
	server.Kill()
	server.Restart()
	var back bytes.Buffer
	try(server.Connect().Database("files").GridFSBucket().DownloadToStream(t.Context(), id, &back)).must(t)
	if !bytes.Equal(back.Bytes(), file) {
		t.Errorf("the file came back changed, with %d of its %d bytes", back.Len(), len(file))
	}
}
