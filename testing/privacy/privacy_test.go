// Package privacy checks that a user's replies do not depend on what is hidden from them.
//
// Two servers get the same visible data and different hidden data. A restricted user sends both the
// same random commands, while the admin changes what is hidden, differently on each. Whole replies
// are compared, error texts included, but for what mask_test.go lists. The user also defines views,
// collations, validators and indexes, and runs named queries that read them with the owner's rights.
//
// The commands stay clear of the leaks that docs/security.md admits: no key of the user's collides
// with that of a hidden row, nobody else changes a document that the user's transaction writes, and
// both servers commit equally often. For more seeds, pass -seeds and -first-seed.
package privacy

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
	"example.com/qshield/testing/internal/workload"
)

var (
	seeds     = flag.Uint64("seeds", 6, "how many pairs of databases to compare")
	firstSeed = flag.Uint64("first-seed", 0, "the seed of the first")
)

const (
	rounds           = 12
	commandsPerRound = 25
)

// twins are two worlds that look the same to the user.
type twins struct {
	t        *testing.T
	worlds   [2]*world
	commands *workload.Generator
	// answered counts the commands that were not refused, events those of change streams, and profiled
	// the profiler's entries.
	answered, events, profiled int
}

func TestHiddenDataChangesNoReply(t *testing.T) {
	servers := [2]*server{startServer(t), startServer(t)}
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		name := fmt.Sprint("seed", seed)
		t.Run(name, func(t *testing.T) {
			tw := &twins{t: t, commands: newCommands(t, seed, name)}
			for i, s := range servers {
				tw.worlds[i] = s.newWorld(t, name, seed, i == 1)
			}
			tw.run()
		})
	}
}

func newCommands(t *testing.T, seed uint64, database string) *workload.Generator {
	rules, err := os.ReadFile("testdata/commands.txt")
	testenv.Must(t, err)
	return workload.New(t, seed, strings.ReplaceAll(string(rules), "DATABASE", database))
}

// A new stage must join the grammar, and so the comparison.
func TestCommandsUseEveryStage(t *testing.T) {
	sent := bytes.NewBufferString(`$changeStream $changeStreamSplitLargeEvent $currentOp`) // Each world sends these itself.
	for g, i := newCommands(t, 0, "db"), 0; i < 2000; i++ {
		sent.Write(g.Doc("<command>"))
	}
	for _, stage := range mongoquery.Supported().Stages {
		if !regexp.MustCompile(regexp.QuoteMeta(stage) + `\b`).Match(sent.Bytes()) {
			t.Errorf("no command has the stage %s", stage)
		}
	}
}

func (tw *twins) run() {
	if admins := tw.each(func(w *world) []value.Doc { return w.admin.Drain(extjson.Doc(`{"find": "c"}`)) }); admins[0] == admins[1] {
		tw.t.Fatal("the databases do not differ")
	}
	tw.compare("opening change streams", (*world).watch)
	for range rounds {
		for range commandsPerRound {
			tw.send(tw.commands.Doc("<command>"))
		}
		tw.changeHidden("<id>")
		tw.transact()
		tw.define()
		tw.compare("listing databases and operations", (*world).list)
		tw.profiled += len(harness.Batch(tw.compare("the profile", (*world).profile)[0]))
		for _, reply := range tw.compare("polling change streams", (*world).poll) {
			tw.events += len(harness.Batch(reply))
		}
	}
	tw.writeAtLength()
	if tw.answered < rounds*commandsPerRound/2 || tw.events == 0 || tw.profiled == 0 {
		tw.t.Errorf("too little was tested: %d commands answered, %d events, and %d profiled", tw.answered, tw.events, tw.profiled)
	}
}

func (tw *twins) changeHidden(from string) {
	for _, w := range tw.worlds {
		w.changeHidden(from)
	}
}

// writeAtLength has the user make writes of several slices, around an index build by the admin.
func (tw *twins) writeAtLength() {
	for _, command := range []string{
		`{update: "long", updates: [{q: {}, u: {$inc: {n: 1}}, multi: true}]}`,
		`{aggregate: "long", pipeline: [{$set: {m: "$n"}}, {$merge: "long"}], cursor: {}}`,
		`{delete: "long", deletes: [{q: {m: {$gt: 0}}, limit: 0}]}`,
	} {
		tw.send(tw.commands.Doc(command))
		for _, w := range tw.worlds {
			w.admin.Must(extjson.Doc(`{"createIndexes": "long", "indexes": [{"key": {"n": 1}, "name": "n"}]}`))
		}
	}
}

// define has the user give a name a new meaning, and then run each named query.
func (tw *twins) define() {
	for _, command := range []string{`{drop: "mine"}`, "<define>", "<redefine>", `{find: "mine", limit: 5}`} {
		tw.send(tw.commands.Doc(command))
	}
	for _, name := range []string{"direct", "nested", "labels", "published"} {
		query := value.NewDoc(value.F("runQuery", value.String(name)))
		replies := tw.compare("the named query "+name, func(w *world) []value.Doc { return w.user.Drain(query) })
		if name == "published" && len(harness.Batch(replies[0])) != 1 {
			tw.t.Fatalf("a named query on an admin's view got %v", replies[0])
		}
	}
}

// transact changes hidden data in the midst of a transaction, beside the documents that it writes.
func (tw *twins) transact() {
	for _, w := range tw.worlds {
		testenv.Must(tw.t, w.user.StartTransaction())
	}
	tw.send(tw.commands.Doc(`{find: "c", filter: <filter>, limit: 5}`))
	tw.changeHidden("1<digit>0")
	tw.send(tw.commands.Doc(`{update: "c", updates: [{q: {_id: {$lt: 5}}, u: {$set: {a: <value>}}, multi: true}]}`))
	tw.send(tw.commands.Doc(`{delete: "c", deletes: [{q: {_id: <id>}, limit: 1}]}`))
	tw.changeHidden("1<digit>0")
	tw.send(tw.commands.Doc("<read>"))
	tw.compare("committing", func(w *world) []value.Doc {
		return []value.Doc{value.NewDoc(value.F("error", value.String(fmt.Sprint(w.user.CommitTransaction(tw.t.Context())))))}
	})
}

func (tw *twins) send(command value.Doc) {
	replies := tw.compare(extjson.Format(command), func(w *world) []value.Doc { return w.user.Drain(command) })
	if !harness.Failed(replies[0]) {
		tw.answered++
	}
}

// compare returns the replies that an action gets in one world, and ends the test unless the other's
// are the same.
func (tw *twins) compare(what string, act func(*world) []value.Doc) (replies []value.Doc) {
	texts := tw.each(func(w *world) []value.Doc {
		replies = act(w)
		return replies
	})
	if a, b := texts[0], texts[1]; a != b {
		shared := 0
		for shared < min(len(a), len(b)) && a[shared] == b[shared] {
			shared++
		}
		from := max(0, shared-200)
		tw.t.Fatalf("%s\nthe replies differ:\n%.600s\n%.600s", what, a[from:], b[from:])
	}
	return replies
}

func (tw *twins) each(act func(*world) []value.Doc) (texts [2]string) {
	for i, w := range tw.worlds {
		for _, reply := range act(w) {
			texts[i] += extjson.Format(mask("", reply.Value()).Doc())
		}
	}
	return texts
}
