// Package endtoend tests the built product from outside, as its users meet it.
package endtoend

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

// TestRunningExample runs the paper's query (a filter, two projections, a join and a sum) on every
// flight from New York in 2013: how far did planes with over 150 seats fly?
func TestRunningExample(t *testing.T) {
	mongod := testenv.StartMongod(t)
	server, plain := harness.Up(t, "--backend", mongod.URI("")), testenv.Connect(t, mongod.URI("")).Database("nyc")
	for table, rows := range map[string]int{"planes": 3322, "flights": 336776} {
		docs := harness.Flights(t, table)
		if len(docs) != rows {
			t.Fatalf("%s has %d rows, want %d", table, len(docs), rows)
		}
		server.Run("import", "--db", "nyc", "--collection", table, harness.WriteLines(t, docs))
		_, err := plain.Collection(table).InsertMany(t.Context(), docs)
		testenv.Must(t, err)
	}
	// Without an index, mongod would scan the flights once for each plane.
	ask(t, plain, `{"createIndexes": "flights", "indexes": [{"key": {"tailnum": 1}, "name": "tailnum"}]}`)

	pipeline, err := os.ReadFile("testdata/running_example.json")
	testenv.Must(t, err)
	command := fmt.Sprintf(`{"aggregate": "planes", "pipeline": %s, "cursor": {}}`, pipeline)
	want := ask(t, plain, command).At("cursor.firstBatch.0")
	miles := want.Doc().Get("miles").Int64()
	if miles == 0 {
		t.Fatalf("mongod found nothing: %v", want)
	}
	printed := fmt.Sprint(miles, " with a proof")

	t.Run("Go", func(t *testing.T) {
		reply := ask(t, server.Connect().Database("nyc"), command)
		if got := reply.At("cursor.firstBatch.0"); extjson.Format(got.Doc()) != extjson.Format(want.Doc()) || reply.Get("proof").Doc().IsEmpty() {
			t.Errorf("got %v, want %v with a proof", reply, want)
		}
	})
	t.Run("PyMongo", func(t *testing.T) {
		if got := strings.TrimSpace(harness.Python(t, "testdata/running_example.py", server.URI, string(pipeline))); got != printed {
			t.Errorf("got %q, want %q", got, printed)
		}
	})
	t.Run("mongosh", func(t *testing.T) {
		script := fmt.Sprintf(`
			const nyc = db.getSiblingDB("nyc");
			const [total] = nyc.planes.aggregate(%s).toArray();
			print(String(total.miles), nyc.runCommand({getLastProof: 1}).proof ? "with a proof" : "without a proof");`, pipeline)
		if got := strings.TrimSpace(harness.Mongosh(t, server.URI, script)); got != printed {
			t.Errorf("got %q, want %q", got, printed)
		}
	})
}

// ask runs a command that must succeed.
func ask(t *testing.T, db *mongo.Database, command string) value.Doc {
	t.Helper()
	reply, err := db.RunCommand(t.Context(), bson.Raw(extjson.Doc(command))).Raw()
	testenv.Must(t, err)
	return value.Doc(reply)
}
