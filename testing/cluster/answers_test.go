package cluster

import (
	"flag"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

var every = flag.String("every", "60", "run one conformance case in so many")

func TestTPCHGivesTheSingleEnclaveAnswers(t *testing.T) {
	t.Parallel()
	server := harness.Up(t)
	db := server.Connect().Database("tpch")
	queries, alone := loadTPCH(t, db, "0.01"), map[string]reply{}
	for name, q := range queries {
		alone[name] = aggregate(t, db, q)
		alone[name].expect(t, name, alone[name], 0)
	}
	for _, workers := range []int{1, 2, 4} {
		server.RestartWith(fmt.Sprint("--workers=", workers), everyScan)
		db = server.Connect().Database("tpch")
		for name, q := range queries {
			aggregate(t, db, q).expect(t, name, alone[name], workers)
		}
	}
}

// Conformance cases have a few documents each, so each scan is one part.
func TestConformanceCasesGiveTheSingleEnclaveAnswers(t *testing.T) {
	t.Parallel()
	source, tool := harness.Shared(t, "conformance"), filepath.Join(t.TempDir(), "conformance")
	testenv.Run(t, exec.Command("go", "build", "-C", source, "-buildvcs=false", "-o", tool))
	server := harness.Up(t)
	replay := func() string {
		return testenv.Run(t, exec.Command(tool, "-uri", server.URI, "-cases", filepath.Join(source, "cases"),
			"-run", "^(accumulators|expressions|query|stages|window)/", "-every", *every, "-j", "2"))
	}
	alone := replay()
	for _, workers := range []int{1, 2, 4} {
		var seen trace
		server.RestartWith(fmt.Sprint("--workers=", workers), everyScan, "--nats", startNATS(t, &seen).ClientURL())
		if shared := replay(); shared != alone {
			t.Errorf("with %d workers:\n%s\nalone:\n%s", workers, shared, alone)
		}
		orders := seen.count(".task _INBOX") / 2 // on the way in, and on the way out
		if t.Logf("%d workers took %d orders", workers, orders); orders < 50 {
			t.Error("too few cases reached a worker")
		}
	}
	t.Log("\n", alone)
}

func TestWorkersSeeWhatTheBrokerWould(t *testing.T) {
	t.Parallel()
	server := harness.Up(t)
	db := server.Connect().Database("shop")
	loadSales(t, db, "")
	for _, command := range []string{
		`{"createIndexes":"sales","indexes":[{"name":"life","key":{"at":1},"expireAfterSeconds":0}]}`, // some expire, and stay stored
		`{"update":"sales","updates":[{"q":{"_id":6005},"u":{"$set":{"count":1000,"shop":"moved"}}}]}`,
		`{"delete":"sales","deletes":[{"q":{"_id":9},"limit":1}]}`,
		`{"insert":"sales","documents":[{"_id":-1,"shop":"new","count":0.5}]}`,
		`{"create":"large","viewOn":"sales","pipeline":[{"$match":{"count":{"$gt":45}}},{"$unset":"note"}]}`,
	} {
		ask(t, db, command)
	}
	alone := map[string]reply{}
	for _, command := range []string{
		salesByShop,
		`{"count":"sales","query":{"count":{"$lt":10}}}`,
		`{"distinct":"sales","key":"shop"}`,
		`{"find":"sales","filter":{"count":{"$in":[0.5,1000]}}}`,
		`{"find":"sales","sort":{"count":-1},"skip":1,"limit":5,"projection":{"shop":1}}`,
		`{"find":"large","filter":{"$expr":{"$eq":["$shop","$$shop"]}},"let":{"shop":"moved"}}`,
		`{"find":"sales","filter":{"count":{"$gte":0}},"batchSize":20000}`, // each part is more than one NATS message
	} {
		alone[command] = ask(t, db, command)
	}
	server.RestartWith("--workers=2", everyScan)
	db = server.Connect().Database("shop")
	for _, rotation := range [][]string{nil, {"rotate"}} {
		if rotation != nil {
			server.Run(rotation...)
		}
		for command, want := range alone {
			ask(t, db, command).expect(t, command, want, 2)
		}
	}
}

func TestWhatStaysOnTheBroker(t *testing.T) {
	t.Parallel()
	server := harness.Up(t, "--workers=2", "--worker-rows=10000")
	client := server.Connect()
	db := client.Database("shop")
	loadSales(t, db, "")
	want := ask(t, db, salesByShop)
	want.expect(t, "a large scan", want, 2)

	small := ask(t, db, `{"count":"sales","query":{"$expr":{"$gt":["$count",3]},"_id":{"$lt":2000}}}`)
	small.expect(t, "a small scan", small, 0)

	for name, c := range map[string]struct {
		grant   []string
		workers int
	}{"reader": {nil, 2}, "fields": {[]string{"--hide", "note"}, 0}, "rows": {[]string{"--where", `{"count":{"$gte":0}}`}, 0}} {
		uri := server.AddUser(name)
		server.Run(append([]string{"grant", name, "shop.sales", "--read"}, c.grant...)...)
		ask(t, testenv.Connect(t, uri).Database("shop"), salesByShop).expect(t, name, want, c.workers)
	}

	session, err := client.StartSession()
	testenv.Must(t, err)
	defer session.EndSession(t.Context())
	testenv.Must(t, session.StartTransaction())
	raw, err := db.RunCommand(mongo.NewSessionContext(t.Context(), session), bson.Raw(extjson.Doc(salesByShop))).Raw()
	testenv.Must(t, err)
	readReply(t, value.Doc(raw)).expect(t, "a transaction", want, 0)
}

func TestNoMarkerCrossesNATS(t *testing.T) {
	t.Parallel()
	const marker = "zqmarker"
	var seen trace
	nats := startNATS(t, &seen)
	server := harness.Up(t, "--workers=2", everyScan, "--nats", nats.ClientURL())
	admin := server.Connect().Database(marker)
	loadSales(t, admin, marker)
	ask(t, admin, `{"insert":"zqmarkersales","documents":[{"zqmarkershop":"zqmarker not yet in a page"}]}`)
	uri := server.AddUser(marker)
	server.Run("grant", marker, marker+".*", "--read")
	db := testenv.Connect(t, uri).Database(marker)
	for _, pipeline := range []string{
		`{"$match":{"@shop":{"$ne":"@literal"}}},{"$group":{"_id":"$@shop","@last":{"$last":"$@note"}}}`,
		`{"$match":{"@count":7}},{"$lookup":{"from":"@sales","localField":"@note","foreignField":"@note","as":"@same"}},{"$sort":{"@note":1}}`,
		`{"$lookup":{"from":"@sales","localField":"@note","foreignField":"@note","as":"@same"}},{"$group":{"_id":"$@same.@shop"}}`,
	} {
		r := ask(t, db, strings.ReplaceAll(`{"aggregate":"@sales","cursor":{"batchSize":1000},"pipeline":[`+pipeline+`]}`, "@", marker))
		if r.expect(t, pipeline, r, 2); !strings.Contains(string(r.result), marker) {
			t.Fatal("the result has no marker")
		}
	}
	failing := strings.ReplaceAll(`{"aggregate":"@sales","cursor":{},"pipeline":[{"$group":{"_id":{"$toInt":"$@shop"}}}]}`, "@", marker)
	if err := db.RunCommand(t.Context(), bson.Raw(extjson.Doc(failing))).Err(); err == nil || !strings.Contains(err.Error(), marker) {
		t.Fatalf("got %v, want an error that quotes a marker", err)
	}
	if n := seen.count(marker); n > 0 || seen.count("PUB qshield.partitions.") == 0 {
		t.Errorf("the marker crossed NATS %d times, or no partition did", n)
	}

	// The trace does show a marker that crosses.
	testenv.Must(t, connect(t, nats.ClientURL()).Publish("control", []byte("\x00"+marker+"\xff")))
	testenv.Await(t, "the marker in the trace", func() bool { return seen.count(marker) > 0 })
}
