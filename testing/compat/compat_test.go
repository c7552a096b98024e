// Package compat sends the same commands to QShield and to a real mongod, and compares the replies.
//
// Each file in testdata is a script for an empty database, with a command on each line in Extended
// JSON. Errors are compared by their code, and documents byte for byte but for the last digits of
// doubles. A command must succeed on mongod and find something, unless its line begins with a word
// that says otherwise:
//
//	error      mongod refuses the command, or one of its writes
//	empty      it finds or changes nothing
//	unordered  its results come in no defined order
//
// The random commands come from package workload. For more of them, pass -seeds and -first-seed.
package compat

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

// A pair is a database of the same name on each server.
type pair struct {
	t               *testing.T
	mongod, qshield *harness.Session
}

func TestCompat(t *testing.T) {
	mongod := testenv.StartMongod(t)
	plain, shielded := testenv.Connect(t, mongod.URI("")), harness.Up(t, "--backend", mongod.URI("")).Connect()
	run := func(name string, test func(pair)) {
		t.Run(name, func(t *testing.T) {
			test(pair{t, harness.NewSession(t, plain.Database(name)), harness.NewSession(t, shielded.Database(name))})
		})
	}

	scripts, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(scripts) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, path := range scripts {
		run(strings.TrimSuffix(filepath.Base(path), ".txt"), func(p pair) { p.runScript(path) })
	}
	run("limits", pair.runLimits)
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		run(fmt.Sprint("seed", seed), func(p pair) { p.runRandom(seed) })
		run(fmt.Sprint("places", seed), func(p pair) { p.runPlaces(seed) })
		run(fmt.Sprint("series", seed), func(p pair) { p.runSeries(seed) })
	}
}

func (p pair) runScript(path string) {
	script, err := os.ReadFile(path)
	testenv.Must(p.t, err)
	for i, line := range strings.Split(string(script), "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		mark, command, _ := strings.Cut(line, "{")
		mark = strings.TrimSpace(mark)
		want, _ := p.compare(extjson.Doc("{"+command), latitude{order: mark == "unordered"})
		if want.failed != (mark == "error") || !want.failed && want.empty != (mark == "empty") {
			p.t.Errorf("%s:%d: mongod's reply does not fit the mark %q: %v", path, i+1, mark, want.parts)
		}
	}
}

// compare runs a command on both servers, and returns mongod's outcome.
func (p pair) compare(command value.Doc, allowed latitude) (want outcome, equal bool) {
	p.t.Helper()
	want, got := outcomeOf(p.mongod.Drain(command), allowed.order), outcomeOf(p.qshield.Drain(command), allowed.order)
	difference := want.difference(got, allowed)
	if difference != "" {
		p.t.Errorf("%.3000s\n%s", extjson.Format(command), difference)
	}
	return want, difference == ""
}
