// Package compat sends the same commands to QShield and to a real mongod, and compares the replies.
//
// Each file in testdata is a script for an empty database, with a command on each line in Extended
// JSON. Documents are compared byte for byte, errors by their code. A command must succeed on mongod
// and find something, unless its line begins with a word that says otherwise:
//
//	error      mongod refuses the command, or one of its writes
//	empty      it finds or changes nothing
//	unordered  its results come in no defined order
package compat

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

// A pair is a database of the same name on each server.
type pair struct{ mongod, qshield *mongo.Database }

func TestCompat(t *testing.T) {
	mongod := testenv.StartMongod(t)
	plain, shielded := testenv.Connect(t, mongod.URI("")), harness.Up(t, "--backend", mongod.URI("")).Connect()
	open := func(name string) pair { return pair{plain.Database(name), shielded.Database(name)} }

	scripts, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(scripts) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, path := range scripts {
		name := strings.TrimSuffix(filepath.Base(path), ".txt")
		t.Run(name, func(t *testing.T) { open(name).runScript(t, path) })
	}
	t.Run("limits", open("limits").runLimits)
	for seed := range uint64(randomSeeds) {
		t.Run(fmt.Sprint("random ", seed), func(t *testing.T) { open(fmt.Sprint("random", seed)).runRandom(t, seed) })
	}
}

func (p pair) runScript(t *testing.T, path string) {
	script, err := os.ReadFile(path)
	testenv.Must(t, err)
	for i, line := range strings.Split(string(script), "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		mark, command, _ := strings.Cut(line, "{")
		mark = strings.TrimSpace(mark)
		want, _ := p.compare(t, "{"+command, mark == "unordered")
		if want.failed != (mark == "error") || !want.failed && want.empty != (mark == "empty") {
			t.Errorf("%s:%d: mongod's reply does not fit the mark %q: %s", path, i+1, mark, want.text)
		}
	}
}

// compare runs a command on both servers, and returns mongod's outcome.
func (p pair) compare(t *testing.T, command string, unordered bool) (want outcome, equal bool) {
	t.Helper()
	want, got := run(t, p.mongod, command, unordered), run(t, p.qshield, command, unordered)
	if got.text != want.text {
		t.Errorf("%.1500s\n mongod: %.1500s\nqshield: %.1500s", command, want.text, got.text)
	}
	return want, got.text == want.text
}

// An outcome is the part of a reply that both servers must agree on.
type outcome struct {
	text          string
	failed, empty bool
}

func run(t *testing.T, db *mongo.Database, command string, unordered bool) (o outcome) {
	session, err := db.Client().StartSession()
	testenv.Must(t, err)
	defer session.EndSession(t.Context())
	send := func(command value.Doc) value.Doc {
		raw, err := db.RunCommand(mongo.NewSessionContext(t.Context(), session), bson.Raw(command)).Raw()
		if refusal, ok := errors.AsType[mongo.CommandError](err); ok && refusal.Raw != nil {
			return value.Doc(refusal.Raw)
		}
		if refusal, ok := errors.AsType[mongo.WriteException](err); ok {
			return value.Doc(refusal.Raw)
		}
		testenv.Must(t, err)
		return value.Doc(raw)
	}
	reply := send(extjson.Doc(command))
	switch {
	case !reply.Get("ok").Truthy():
		return outcome{text: fmt.Sprint("error ", reply.Get("code")), failed: true}
	case reply.Has("cursor"):
		return drain(reply, send, unordered)
	}
	var kept []string
	for _, name := range []string{"n", "nModified", "upserted", "values", "value", "lastErrorObject.n", "lastErrorObject.updatedExisting", "lastErrorObject.upserted"} {
		if v := reply.At(name); !v.IsMissing() {
			kept = append(kept, extjson.Format(value.NewDoc(value.F(name, v))))
			o.empty = o.empty || len(kept) == 1 && (!v.Truthy() || v.Type() == value.TypeArray && v.Array().IsEmpty())
		}
	}
	for _, item := range reply.Get("writeErrors").Array().All() {
		kept, o.failed = append(kept, fmt.Sprint("write ", item.Doc().Get("index"), " error ", item.Doc().Get("code"))), true
	}
	o.text = strings.Join(kept, " ")
	return o
}

// drain reads a cursor to its end. The size of the first batch is part of the outcome.
func drain(reply value.Doc, send func(value.Doc) value.Doc, unordered bool) outcome {
	namespace, docs := reply.At("cursor.ns").Str(), reply.At("cursor.firstBatch").Array().Values()
	text := fmt.Sprintf("%s, first %d:", namespace, len(docs))
	for id := reply.At("cursor.id"); id.Truthy(); id = reply.At("cursor.id") {
		_, collection, _ := strings.Cut(namespace, ".")
		reply = send(value.NewDoc(value.F("getMore", id), value.F("collection", value.String(collection))))
		if !reply.Get("ok").Truthy() {
			return outcome{text: fmt.Sprint("error ", reply.Get("code")), failed: true}
		}
		docs = append(docs, reply.At("cursor.nextBatch").Array().Values()...)
	}
	if unordered {
		slices.SortFunc(docs, func(a, b value.Value) int { return bytes.Compare(a.Doc(), b.Doc()) })
	}
	for _, doc := range docs {
		text += " " + extjson.Format(doc.Doc())
	}
	return outcome{text: text, empty: len(docs) == 0}
}
