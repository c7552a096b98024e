package drivers

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// next returns a stream's next event. Its deadline only ends a test that would hang.
func next(t *testing.T, stream *mongo.ChangeStream) bson.Raw {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	if !stream.Next(ctx) {
		t.Fatalf("the stream ended: %v", stream.Err())
	}
	return bytes.Clone(stream.Current)
}

func TestChangeStreamResumesAcrossRestarts(t *testing.T) {
	t.Parallel()
	ctx, server := t.Context(), harness.Up(t)
	watched := testenv.Connect(t, server.URI+"?heartbeatFrequencyMS=500").Database("db").Collection("c")
	small := func() *options.ChangeStreamOptionsBuilder { return options.ChangeStream().SetBatchSize(3) }
	written, read := 0, 0
	write := func() {
		var docs []bson.M
		for range 10 {
			written++
			docs = append(docs, bson.M{"_id": written})
		}
		try(server.Connect().Database("db").Collection("c").InsertMany(ctx, docs)).must(t)
	}
	readTo := func(stream *mongo.ChangeStream, last int) {
		t.Helper()
		for read < last {
			if read++; int(next(t, stream).Lookup("documentKey", "_id").Int32()) != read {
				t.Fatalf("event %d is %s", read, stream.Current)
			}
		}
	}

	// The driver resumes by itself, each time from within a batch and a commit.
	stream := try(watched.Watch(ctx, bson.A{}, small())).must(t)
	for _, end := range []func(*testenv.Process){(*testenv.Process).Kill, (*testenv.Process).Stop} {
		write()
		readTo(stream, written-6)
		end(server.Process)
		server.Restart()
		// The Go driver does not resume if it tries a getMore while it still takes the server for down.
		testenv.Await(t, "the driver to reconnect", func() bool { return watched.Database().Client().Ping(ctx, nil) == nil })
	}
	write()
	readTo(stream, written-2)

	// An application resumes from a token that it kept.
	token := stream.ResumeToken()
	server.Kill()
	server.Restart()
	write()
	stream = try(server.Connect().Database("db").Collection("c").Watch(ctx, bson.A{}, small().SetResumeAfter(token))).must(t)
	readTo(stream, written)
	write()
	readTo(stream, written)
}

func TestRestrictedWatcher(t *testing.T) {
	t.Parallel()
	ctx, server := t.Context(), harness.Up(t)
	db := server.Connect().Database("hr")
	testenv.Must(t, db.CreateCollection(ctx, "staff", options.CreateCollection().SetChangeStreamPreAndPostImages(doc(`{"enabled": true}`))))
	uri := server.AddUser("clerk")
	server.Run("grant", "clerk", "hr.staff", "--read", "--hide", "pay,home.street", "--where", `{"team": "a"}`)
	images := options.ChangeStream().SetFullDocument(options.UpdateLookup).SetFullDocumentBeforeChange(options.WhenAvailable)
	restricted := try(testenv.Connect(t, uri).Database("hr").Watch(ctx, bson.A{}, images)).must(t)
	unrestricted := try(db.Watch(ctx, bson.A{}, images)).must(t)

	// All that the clerk may not see says SECRET.
	for _, command := range []string{
		`{"insert": "staff", "documents": [{"_id": 1, "team": "a", "pay": "SECRET", "home": {"street": "SECRET", "town": "Ely"}}]}`,
		`{"insert": "staff", "documents": [{"_id": 2, "team": "SECRET"}]}`,
		`{"insert": "board", "documents": [{"_id": 3, "team": "a", "note": "SECRET"}]}`,
		`{"update": "staff", "updates": [{"q": {"_id": 1}, "u": {"$set": {"pay": "more SECRET"}}}]}`,
		`{"update": "staff", "updates": [{"q": {"_id": 1}, "u": {"$set": {"home": {"street": "new SECRET", "town": "Rye"}}}}]}`,
		`{"delete": "staff", "deletes": [{"q": {"_id": 2}, "limit": 1}]}`,
		`{"update": "staff", "updates": [{"q": {"_id": 1}, "u": {"$set": {"team": "SECRET"}}}]}`,
		`{"insert": "staff", "documents": [{"_id": 4, "team": "a", "pay": "SECRET"}]}`,
	} {
		testenv.Must(t, db.RunCommand(ctx, doc("%s", command)).Err())
		if event := next(t, unrestricted); !bytes.Contains(event, []byte("SECRET")) {
			t.Fatalf("%s leaves nothing to hide in %s", command, event)
		}
	}
	var got []string
	want := []string{"insert 1", "update 1", "delete 1", "insert 4"} // A row that leaves the filter is deleted.
	for range want {
		event := next(t, restricted)
		got = append(got, fmt.Sprint(event.Lookup("operationType").StringValue(), " ", event.Lookup("documentKey", "_id").Int32()))
		if bytes.Contains(event, []byte("SECRET")) || bytes.Contains(event, []byte("street")) || bytes.Contains(event, []byte("pay\x00")) {
			t.Errorf("the clerk sees %s", event)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("the clerk sees %q, want %q", got, want)
	}
}
