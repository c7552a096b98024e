package importer

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"example.com/qshield/backend"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/protocol/credential"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

// records has equal ones without an id, a duplicate id, a bad line, and a key that comes twice.
const records = `{"k":1}
{"k":1}
{"_id":1,"k":2}
{"_id":1,"k":2}
oops
{"other":true}
{"k":3}
`

var errKilled = errors.New("killed")

func startOwner(t *testing.T) *owner.Owner {
	dir := t.TempDir()
	binary := filepath.Join(dir, "qshield-enclave")
	testenv.Run(t, exec.Command("go", "build", "-buildvcs=false", "-o", binary, "example.com/qshield/cmd/qshield-enclave"))
	measurement, err := attest.MeasureFile(binary)
	testenv.Must(t, err)
	host, err := backend.Start(context.WithoutCancel(t.Context()), backend.Config{Dir: filepath.Join(dir, "host"), Enclave: backend.Command{Args: []string{binary, "broker"}}})
	testenv.Must(t, err)
	self := owner.New(owner.NewKeys(), host, &client.Memory{}, credential.Folder(dir))
	t.Cleanup(func() { testenv.Must(t, errors.Join(self.Close(), host.Close())) })
	testenv.Must(t, self.Provision(t.Context(), owner.Approval{Expectation: attest.Expectation{Platform: attest.Simulated, Measurement: measurement}}))
	return self
}

// A dying runner has a number of steps left. Sending a command is one, and getting its reply another.
type dying struct {
	owner.Runner
	steps int
}

func (d *dying) Run(ctx context.Context, command value.Doc) (reply value.Doc, err error) {
	if d.steps--; d.steps >= 0 {
		reply, err = d.Runner.Run(ctx, command)
	}
	if d.steps--; d.steps < 0 {
		return nil, errKilled
	}
	return reply, err
}

// A trial is one collection that starts with two documents, and an import into it.
type trial struct {
	t       *testing.T
	self    *owner.Owner
	into    namespace
	path    string
	options Options
	counts  Counts
}

func (*trial) Note(string, string)                            {}
func (*trial) Problem(string, error)                          {}
func (*trial) Omission(string, error)                         {}
func (*trial) Progress(*source.Collection, Counts, float64)   {}
func (r *trial) Finished(_ *source.Collection, counts Counts) { r.counts = counts }

func newTrial(t *testing.T, self *owner.Owner, options Options) *trial {
	dir := t.TempDir()
	options.BatchSize, options.Checkpoints, options.Rejects = 3, filepath.Join(dir, "imports"), filepath.Join(dir, "rejects")
	r := &trial{t: t, self: self, into: namespace{"d", t.Name() + filepath.Base(dir)}, path: filepath.Join(dir, "in.json"), options: options}
	r.rewrite(records)
	old := value.NewDoc(value.F("k", value.Int32(3))).Value()
	_, err := self.Run(t.Context(), r.into.command("insert", value.F("documents", value.NewArray(old, old).Value())))
	testenv.Must(t, err)
	return r
}

func (r *trial) rewrite(content string) {
	testenv.Must(r.t, os.WriteFile(r.path, []byte(content), 0o600))
}

func (r *trial) run(runner owner.Runner) error {
	from, err := source.Path(r.t.Context(), r.path, source.Options{DB: r.into.db, Collection: r.into.collection})
	testenv.Must(r.t, err)
	_, err = Run(r.t.Context(), runner, from, r.options, r)
	return errors.Join(err, from.Close())
}

// documents leaves out the ids that are made anew for each import.
func (r *trial) documents() (all string) {
	testenv.Must(r.t, owner.Each(r.t.Context(), r.self, r.into.command("find"), func(doc value.Doc) error {
		if doc.Get("_id").Type() == value.TypeObjectID {
			doc = doc.With("_id", value.Missing)
		}
		all += textOf(doc)
		return nil
	}))
	return all
}

func (r *trial) finish() string {
	if err := r.run(r.self); !errors.Is(err, ErrIncomplete) {
		r.t.Fatalf("the import ended with %v", err)
	}
	rejects, err := os.ReadFile(r.options.Rejects)
	testenv.Must(r.t, err)
	return fmt.Sprint(r.counts, " ", strings.Count(string(rejects), "\n"), " ", r.documents())
}

// expire does to the checkpoint what a long wait does: the enclave no longer knows its session.
func (r *trial) expire() {
	paths, err := filepath.Glob(filepath.Join(r.options.Checkpoints, "*"))
	testenv.Must(r.t, err)
	file, err := openCheckpoint(paths[0])
	testenv.Must(r.t, err)
	saved, err := file.load()
	saved.Sent, saved.Session = 0, newCheckpoint().Session
	testenv.Must(r.t, errors.Join(err, file.save(saved), file.Close()))
}

func TestResume(t *testing.T) {
	self := startOwner(t)
	const old, inserted = `{"k":3}{"k":3}`, `{"k":1}{"k":1}{"_id":1,"k":2}{"other":true}{"k":3}`
	for name, c := range map[string]struct {
		options Options
		want    string
	}{
		"insert": {Options{Mode: Insert}, "{7 5 2} 2 " + old + inserted},
		"drop":   {Options{Mode: Insert, Drop: true}, "{7 5 2} 2 " + inserted},
		"merge":  {Options{Mode: Merge, Keys: []string{"k"}}, "{7 6 1} 1 " + old + `{"k":1}{"_id":1,"k":2}{"other":true}`},
		"delete": {Options{Mode: Delete, Keys: []string{"k"}}, `{7 1 2} 2 {"k":3}`},
	} {
		t.Run(name, func(t *testing.T) {
			for steps, killed := 0, true; killed; steps++ {
				r := newTrial(t, self, c.options)
				killed = errors.Is(r.run(&dying{self, steps}), errKilled)
				if now := r.documents(); c.options.Drop && now != old && now != inserted {
					t.Errorf("after %d steps, the collection is neither the old nor the new: %s", steps, now)
				}
				if got := r.finish(); got != c.want {
					t.Errorf("after %d steps:\n got %s\nwant %s", steps, got, c.want)
				}
			}
		})
	}

	const firstBatchSent = 3
	interrupted := func(t *testing.T) *trial {
		r := newTrial(t, self, Options{Mode: Insert})
		if err := r.run(&dying{self, firstBatchSent}); !errors.Is(err, errKilled) || r.documents() == old {
			t.Fatalf("no batch is in doubt: %v", err)
		}
		return r
	}
	t.Run("expired", func(t *testing.T) {
		r := interrupted(t)
		r.expire()
		if got := r.finish(); got != "{7 5 2} 2 "+old+inserted {
			t.Errorf("got %s", got)
		}
	})
	t.Run("changed", func(t *testing.T) {
		r := interrupted(t)
		for _, content := range []string{"", `{"k":9}` + "\n" + records} {
			before := r.documents()
			r.rewrite(content)
			if err := r.run(self); !errors.Is(err, errChanged) || r.documents() != before {
				t.Errorf("%q: %v", content, err)
			}
		}
		r.options.Restart = true
		if got := r.finish(); !strings.HasPrefix(got, "{8 5 3}") {
			t.Errorf("got %s", got)
		}
	})
}
