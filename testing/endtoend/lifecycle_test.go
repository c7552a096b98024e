package endtoend

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// grow inserts documents with the next ids, enough to fill pages, and then checks that all are there.
func grow(t *testing.T, c *mongo.Collection, count *int) {
	t.Helper()
	docs := make([]bson.M, 500)
	for i := range docs {
		*count++
		docs[i] = bson.M{"_id": *count, "text": strings.Repeat(strconv.Itoa(*count), 200)}
	}
	_, err := c.InsertMany(t.Context(), docs[1:])
	testenv.Must(t, err)
	_, err = c.InsertOne(t.Context(), docs[0])
	testenv.Must(t, err)
	reply := ask(t, c.Database(), `{"aggregate": "`+c.Name()+`", "pipeline": [{"$group": {"_id": null, "sum": {"$sum": "$_id"}}}], "cursor": {}}`)
	if got := reply.At("cursor.firstBatch.0.sum").Int64(); int(got) != *count*(*count+1)/2 {
		t.Errorf("the ids up to %d add up to %d", *count, got)
	}
}

func TestDataSurvivesRestarts(t *testing.T) {
	for _, store := range []string{"embedded", "MongoDB"} {
		t.Run(store, func(t *testing.T) {
			var args []string
			if store == "MongoDB" {
				args = []string{"--backend", testenv.StartMongod(t).URI("")}
			}
			server, count := harness.Up(t, args...), 0
			for _, end := range []func(*testenv.Process){(*testenv.Process).Stop, (*testenv.Process).Kill} {
				grow(t, server.Connect().Database("db").Collection("c"), &count)
				children := server.Children()
				end(server.Process)
				testenv.Await(t, "the enclave to follow its host", func() bool { return !slices.ContainsFunc(children, alive) })
				server.Restart()
			}
			grow(t, server.Connect().Database("db").Collection("c"), &count)
		})
	}
}

func alive(pid int) bool {
	state, err := exec.Command("ps", "-o", "stat=", "-p", strconv.Itoa(pid)).Output()
	return err == nil && !strings.HasPrefix(strings.TrimSpace(string(state)), "Z")
}

func TestClientsOutliveTheEnclave(t *testing.T) {
	server, count := harness.Up(t), 0
	c := server.Connect().Database("db").Collection("c")
	for range 3 {
		grow(t, c, &count)
		children := server.Children()
		if len(children) != 1 {
			t.Fatalf("the server's children are %v, want one enclave", children)
		}
		testenv.Must(t, syscall.Kill(children[0], syscall.SIGKILL))
	}
	grow(t, c, &count)
}

func TestServiceResumesWithTheBackend(t *testing.T) {
	mongod := testenv.StartMongod(t)
	server, count := harness.Up(t, "--backend", mongod.URI("")+"&serverSelectionTimeoutMS=200"), 0
	c := server.Connect().Database("db").Collection("c")
	grow(t, c, &count)
	mongod.Kill()
	other := c.Database().Collection("other")
	if _, err := other.InsertOne(t.Context(), bson.M{}); err == nil || !strings.Contains(err.Error(), "backend") {
		t.Errorf("a write without a backend gave %v", err)
	}
	mongod.Restart()
	testenv.Await(t, "a write", func() bool {
		_, err := other.InsertOne(t.Context(), bson.M{})
		return err == nil
	})
	grow(t, c, &count)
}

// The harness installs the binaries with "go install", and runs them outside the checkout.
func TestDemo(t *testing.T) {
	server := harness.Up(t, "--demo")
	info, err := os.Stat(filepath.Join(server.Dir, "uri"))
	if err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the uri file: %v, %v", info, err)
	}
	filled := harness.Mongosh(t, server.URI, `
		db.adminCommand({listDatabases: 1}).databases.map(d => db.getSiblingDB(d.name))
			.flatMap(d => d.getCollectionNames().map(name => d[name].countDocuments())).filter(n => n > 0).length`)
	if strings.TrimSpace(filled) != "2" {
		t.Errorf("the demo filled %s collections, want 2", filled)
	}
	server.Stop()
	for _, want := range []string{server.URI, "aggregate(", "simulated"} {
		if !strings.Contains(server.Log(), want) {
			t.Errorf("the output lacks %q", want)
		}
	}
}
