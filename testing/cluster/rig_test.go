package cluster

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

// everyScan makes a host send out scans of any size.
const everyScan = "--worker-rows=1"

var workerSecret = newSecret()

func newSecret() string { return hex.EncodeToString(secret.NewKey()[:]) }

func secretFlag(t testing.TB, text string) string {
	return "--worker-secret-file=" + tempFile(t, text+"\n")
}

func tempFile(t testing.TB, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	testenv.Must(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func startWorker(t testing.TB, args ...string) *testenv.Process {
	worker := testenv.Start(t, exec.Command(filepath.Join(harness.Binaries(t), "qshield"), append([]string{"worker"}, args...)...))
	worker.AwaitReady(func() bool { return strings.Contains(worker.Log(), "the worker is ready") })
	return worker
}

// startNATS starts a server on a loopback port. If there is a trace, it gets all that crosses it.
func startNATS(t testing.TB, trace *trace) *server.Server {
	return serveNATS(t, &server.Options{}, trace)
}

func serveNATS(t testing.TB, options *server.Options, trace *trace) *server.Server {
	options.Host, options.Port, options.NoSigs = "127.0.0.1", server.RANDOM_PORT, true
	s, err := server.NewServer(options)
	testenv.Must(t, err)
	if trace != nil {
		s.SetLogger(trace, false, true)
	}
	s.Start()
	t.Cleanup(s.Shutdown)
	testenv.Await(t, "NATS", func() bool { return s.ReadyForConnections(time.Second) })
	return s
}

// A trace is a NATS logger that keeps every subject, header and payload, with text left as it is.
type trace struct {
	mu   sync.Mutex
	text []byte
}

func (r *trace) Tracef(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.text = fmt.Appendf(r.text, format, args...)
}

func (r *trace) count(text string) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return bytes.Count(r.text, []byte(text))
}

// countBytes is count for bytes that the server's log quotes.
func (r *trace) countBytes(b []byte) int { return r.count(strings.Trim(strconv.Quote(string(b)), `"`)) }

func (*trace) Noticef(string, ...any) {}
func (*trace) Warnf(string, ...any)   {}
func (*trace) Fatalf(string, ...any)  {}
func (*trace) Errorf(string, ...any)  {}
func (*trace) Debugf(string, ...any)  {}

// A reply is a command's result, and what its proof says of workers.
type reply struct {
	result bson.Raw
	// parts counts them by the key of their worker.
	parts map[string]int
}

// ask runs a command in Extended JSON, whose results must fit one batch.
func ask(t testing.TB, db *mongo.Database, command string) reply {
	t.Helper()
	return replyTo(t, db, bson.Raw(extjson.Doc(command)))
}

func aggregate(t testing.TB, db *mongo.Database, q harness.Query) reply {
	t.Helper()
	return replyTo(t, db, bson.D{
		{Key: "aggregate", Value: q.Collection}, {Key: "pipeline", Value: q.Pipeline}, {Key: "cursor", Value: bson.M{"batchSize": 100_000}},
	})
}

func replyTo(t testing.TB, db *mongo.Database, command any) reply {
	t.Helper()
	raw, err := db.RunCommand(t.Context(), command).Raw()
	testenv.Must(t, err)
	return readReply(t, value.Doc(raw))
}

func readReply(t testing.TB, doc value.Doc) reply {
	t.Helper()
	r := reply{parts: map[string]int{}}
	r.result = bson.Raw(value.NewDoc(value.F("batch", doc.At("cursor.firstBatch")), value.F("n", doc.Get("n")), value.F("values", doc.Get("values"))))
	if doc.At("cursor.id").Truthy() || doc.Has("cursor") && doc.At("cursor.firstBatch").Array().IsEmpty() {
		t.Fatalf("the reply is empty, or more than one batch: %.300s", r.result)
	}
	scan, place := int32(-1), int32(0)
	for _, part := range doc.At("proof.statement.parts").Array().All() {
		if place++; part.Doc().Get("part").Int32() == 0 {
			scan, place = scan+1, 0
		}
		if part.Doc().Get("scan").Int32() != scan || part.Doc().Get("part").Int32() != place {
			t.Fatalf("the proof's parts are out of sequence: %s", doc.At("proof.statement.parts"))
		}
		_, worker := part.Doc().Get("worker").Binary()
		r.parts[string(worker)]++
	}
	return r
}

// expect checks that a reply has the result of another, and came from so many workers.
func (r reply) expect(t testing.TB, what string, want reply, workers int) {
	t.Helper()
	if !harness.SameDocument(r.result, want.result) {
		t.Errorf("%s:\n got %.1000s\nwant %.1000s", what, r.result, want.result)
	}
	if len(r.parts) != workers {
		t.Errorf("%s: the proof lists %d workers, want %d", what, len(r.parts), workers)
	}
}

// loadTPCH fills a database, and returns the queries.
func loadTPCH(t testing.TB, db *mongo.Database, scale string) map[string]harness.Query {
	w := harness.ReadWorkload(t, "../bench/testdata/tpch.json")
	harness.TPCH(t, scale, func(collection string, docs []bson.Raw) {
		_, err := db.Collection(collection).InsertMany(t.Context(), docs)
		testenv.Must(t, err)
	})
	for collection, fields := range w.Indexes {
		for _, field := range fields {
			_, err := db.Collection(collection).Indexes().CreateOne(t.Context(), mongo.IndexModel{Keys: bson.M{field: 1}})
			testenv.Must(t, err)
		}
	}
	return w.Queries
}

// loadSales fills a collection of many leaves. Every name and text in it starts with the prefix.
func loadSales(t testing.TB, db *mongo.Database, prefix string) {
	docs := make([]bson.D, 12_000)
	for i := range docs {
		docs[i] = bson.D{
			{Key: "_id", Value: i}, {Key: prefix + "shop", Value: fmt.Sprint(prefix, i%7)}, {Key: prefix + "count", Value: i % 50},
			{Key: prefix + "note", Value: fmt.Sprintf("%s%0200d", prefix, i)}, {Key: prefix + "at", Value: time.UnixMilli(int64(i%10) * 1e12)},
		}
	}
	_, err := db.Collection(prefix+"sales").InsertMany(t.Context(), docs)
	testenv.Must(t, err)
}

const salesByShop = `{"aggregate":"sales","cursor":{},
	"pipeline":[{"$group":{"_id":"$shop","sum":{"$sum":"$count"},"first":{"$first":"$_id"},"last":{"$last":"$_id"}}}]}`
