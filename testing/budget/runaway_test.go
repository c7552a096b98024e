package budget

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
	"example.com/qshield/testing/internal/workload"
)

func TestRunawayQueriesAreRefused(t *testing.T) {
	server := harness.Up(t, "--query-mib", strconv.Itoa(queryMiB))
	db := server.Connect().Database("budget")
	bystander := harness.NewSession(t, db)
	// Each node links to every other, and together they outgrow the budget.
	nodes := make([]value.Doc, 200)
	for id := range nodes {
		nodes[id] = value.NewDoc(value.F("_id", value.Int(int64(id))), value.F("link", value.Int(1)),
			value.F("text", value.String(strings.Repeat("a", 2*queryMiB<<20/len(nodes))+"!")))
	}
	for some := range slices.Chunk(nodes, 40) {
		bystander.Must(workload.Insert("nodes", some))
	}
	enclave := server.Children()

	for name, c := range map[string]struct {
		stage string
		code  errcode.Code
	}{
		"regex": {`{"$match": {"text": {"$regex": "^(a+)+\\1$"}}}`, errcode.ExceededTimeLimit},
		"range": {`{"$project": {"all": {"$range": ["$_id", 2147483647]}}}`, errcode.ExceededMemoryLimit},
		"graph": {`{"$graphLookup": {"from": "nodes", "startWith": 1, "connectFromField": "link", "connectToField": "link", "as": "all"}}`, 40099},
	} {
		command := extjson.Doc(`{"aggregate": "nodes", "pipeline": [` + c.stage + `], "cursor": {}}`)
		start, ended := time.Now(), make(chan error, 1)
		go func() { ended <- db.RunCommand(t.Context(), bson.Raw(command)).Err() }()
		served := 0
		for running := true; running; served++ {
			running = len(ended) == 0
			bystander.Must(extjson.Doc(`{"update": "other", "updates": [{"q": {"_id": "` + name + `"}, "u": {"$inc": {"n": 1}}, "upsert": true}]}`))
		}
		err := <-ended
		if refusal, ok := errors.AsType[mongo.CommandError](err); !ok || errcode.Code(refusal.Code) != c.code {
			t.Errorf("%s: got %v, want code %d", name, err, c.code)
		}
		t.Logf("%s: refused after %v, while %d writes were served", name, time.Since(start), served)
		counted := bystander.Must(extjson.Doc(`{"find": "other", "filter": {"_id": "` + name + `"}}`)).At("cursor.firstBatch.0.n")
		if counted.Int64() != int64(served) {
			t.Errorf("%s: %v of %d other writes took effect", name, counted, served)
		}
	}
	if !slices.Equal(server.Children(), enclave) {
		t.Error("the enclave was restarted")
	}
}
