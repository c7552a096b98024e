package command

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/operation"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// many is more documents than two slices take, and too many to be indexed in one step.
const many = 2*call.SliceDocuments + 500

func counted(i int) value.Doc {
	return numbered(i).With("n", value.Int32(0)).With("u", value.Int(int64(i)))
}

// beside runs a command as the admin, and calls step each time that the command checks its rights: at the
// start of each slice, and now and then in an index build.
func (d *deployment) beside(text string, step func(turn int)) value.Doc {
	// Logging a slow command would check its rights once more, and so add a turn on a busy machine.
	d.must(`{"profile": 0, "slowms": 1000000000}`)
	command, root, turn := extjson.Doc(text).With("$db", value.String("d")), keys.NewRoot(d.rootKey), 0
	defer root.Close()
	admin := d.users["admin"]
	return d.engine.Run(d.t.Context(), &Request{
		Command: command, Plan: mongoquery.Compile(command), User: admin, Users: d.users, Keys: root,
		Rights: func() *policy.User {
			// A command that was slow asks once more, after its end.
			if d.engine.shared.Running.Describe(func(op *operation.Operation) bool { return bytes.Equal(op.Command, command) }) != nil {
				turn++
				step(turn)
			}
			return admin
		},
	}).Reply
}

func (d *deployment) count(filter string) int {
	d.t.Helper()
	return int(mongoquery.IntArgument(d.must(`{"count": "c", "query": %s}`, filter).Get("n")))
}

func (d *deployment) mustBeValid() {
	d.t.Helper()
	if report := d.must(`{"validate": "c"}`); !report.Get("valid").Truthy() {
		d.t.Fatal(extjson.Format(report))
	}
}

func (d *deployment) indexCount() int {
	return d.must(`{"listIndexes": "c"}`).At("cursor.firstBatch").Array().Len()
}

func TestALongUpdateChangesEachDocumentOnce(t *testing.T) {
	for _, hint := range []string{`{"$natural": 1}`, `{"u": 1}`} {
		d := deploy(t)
		d.must(`{"createIndexes": "c", "indexes": [{"key": {"u": 1}, "name": "u"}]}`)
		d.fill("c", many, counted)
		var seen []int
		reply := d.beside(`{"update": "c", "updates": [{"q": {"u": {"$gte": 0}}, "u": {"$inc": {"n": 1, "u": 10000}}, "multi": true, "hint": `+hint+`}]}`,
			func(turn int) {
				seen = append(seen, d.count(`{"n": {"$mod": [10, 1]}}`))
				if turn == 2 { // in the second slice, which so runs again, and ahead in the third
					d.must(`{"update": "c", "updates": [{"q": {"_id": 1500}, "u": {"$inc": {"n": 10}}}, {"q": {"_id": 2400}, "u": {"$inc": {"n": 10}}},
						{"q": {"_id": 2401}, "u": {"$set": {"u": -1}}}]}`)
					d.must(`{"delete": "c", "deletes": [{"q": {"_id": 2402}, "limit": 1}]}`)
				}
			})
		if reply.Get("nModified") != value.Int32(many-2) || d.count(`{"n": 1}`) != many-4 || d.count(`{"n": 11}`) != 2 || d.count(`{"n": 0}`) != 1 {
			t.Errorf("by %s: %v, and %d documents changed once", hint, reply, d.count(`{"n": 1}`))
		}
		if fmt.Sprint(seen) != "[0 1000 1000 2000]" {
			t.Errorf("by %s, others saw %v documents changed", hint, seen)
		}
		d.mustBeValid()
	}
}

func TestALongWriteEndsWithItsCollection(t *testing.T) {
	d := deploy(t)
	d.fill("c", many, counted)
	reply := d.beside(`{"delete": "c", "deletes": [{"q": {}, "limit": 0}]}`, func(turn int) {
		if turn == 2 {
			d.must(`{"drop": "c"}`)
			d.fill("c", many, counted)
		}
	})
	if codeOf(reply) != errcode.QueryPlanKilled || d.count(`{}`) != many {
		t.Errorf("got %v, and the new collection has %d documents", reply, d.count(`{}`))
	}
}

// A failingStorage fails every commit after so many.
type failingStorage struct {
	*linktest.Storage
	left atomic.Int32
}

func (s *failingStorage) Commit(ctx context.Context, c link.Commit) error {
	if s.left.Add(-1) < 0 {
		return link.ErrUnavailable
	}
	return s.Storage.Commit(ctx, c)
}

func TestARetriedBatchGoesOnWhereItStopped(t *testing.T) {
	storage := &failingStorage{Storage: linktest.NewStorage()}
	storage.left.Store(100)
	d := newDeployment(t, storage, DefaultLimits())
	d.fill("c", many-1, counted)
	var updates value.ArrayBuilder
	for i := range many {
		change := map[bool]string{true: `{"$inc": {"n": 1}}`, false: `{"$set": {"_id": -1}}`}[i != 7]
		updates.Add(extjson.Doc(fmt.Sprintf(`{"q": {"_id": %d}, "u": %s, "upsert": true}`, many-1-i, change)).Value())
	}
	command := extjson.Doc(`{"update": "c", "ordered": false, `+inSession(1, 1)+`}`).With("updates", updates.Array().Value())
	storage.left.Store(1)
	if reply := d.send(t.Context(), "admin", command).Reply; codeOf(reply) != errcode.HostUnreachable {
		t.Fatalf("the second slice was to fail, but got %v", reply)
	}
	storage.left.Store(100)
	d.restart()
	if done := d.count(`{"n": 1}`); done == 0 || done >= many-1 {
		t.Fatalf("%d statements are done", done)
	}
	if other := d.send(t.Context(), "admin", command.With("ordered", value.Bool(true))).Reply; codeOf(other) != errcode.ConflictingOperationInProgress {
		t.Errorf("another command under the same number got %v", other)
	}
	var retries sync.WaitGroup
	for range 3 {
		retries.Go(func() {
			reply := d.send(t.Context(), "admin", command).Reply
			if reply.Get("n") != value.Int32(many-1) || reply.At("upserted.0.index") != value.Int32(0) || reply.At("writeErrors.0.index") != value.Int32(7) {
				t.Errorf("a retry got %v", reply)
			}
		})
	}
	if retries.Wait(); d.count(`{"n": 1}`) != many-1 {
		t.Errorf("%d documents changed once", d.count(`{"n": 1}`))
	}
}

func TestWritersOfOneKeyTakeEffectOneByOne(t *testing.T) {
	const writers, rounds = 8, 40
	d := deploy(t)
	d.must(`{"createIndexes": "c", "indexes": [{"key": {"u": 1}, "name": "u", "unique": true, "sparse": true}]}`)
	var all sync.WaitGroup
	var taken atomic.Int32
	for range writers {
		all.Go(func() {
			for round := range rounds {
				d.must(`{"update": "c", "updates": [{"q": {"name": %d}, "u": {"$inc": {"n": 1}}, "upsert": true}]}`, round)
				d.try(`{"insert": "c", "documents": [{"u": %d}]}`, round)
				if d.must(`{"findAndModify": "c", "query": {"u": {"$gte": 0}, "taken": null}, "update": {"$set": {"taken": 1}}}`).Get("value") != value.Null {
					taken.Add(1)
				}
			}
		})
	}
	all.Wait()
	if upserted := d.count(fmt.Sprintf(`{"n": %d}`, writers)); upserted != rounds || d.count(`{}`) != 2*rounds || taken.Load() != rounds {
		t.Errorf("%d whole counters among %d documents, of which %d were taken", upserted, d.count(`{}`), taken.Load())
	}
	d.mustBeValid()
}

const uniqueIndex = `{"createIndexes": "c", "indexes": [{"key": {"u": 1}, "name": "u", "unique": true}, {"key": {"n": 1}, "name": "n"}]}`

func TestAnIndexBuildSeesTheWritesBesideIt(t *testing.T) {
	d := deploy(t)
	d.fill("c", many, counted)
	progress := map[string]bool{}
	reply := d.beside(uniqueIndex, func(turn int) {
		if turn > 30 {
			return // so that the build gets to its end
		}
		// Two documents trade their keys, one of which is taken twice for a moment within the write.
		d.must(`{"update": "c", "updates": [{"q": {"_id": %[1]d}, "u": {"$set": {"u": %[2]d, "n": [1, 2]}}}, {"q": {"_id": %[2]d}, "u": {"$set": {"u": %[1]d}}}]}`, turn, 1000+turn)
		d.must(`{"insert": "c", "documents": [{"u": %d}]}`, -turn)
		d.must(`{"delete": "c", "deletes": [{"q": {"_id": %d}, "limit": 1}]}`, 2000+turn)
		running := d.must(`{"aggregate": 1, "pipeline": [{"$currentOp": {}}], "cursor": {}, "$db": "admin"}`)
		progress[extjson.Format(running.At("cursor.firstBatch.0.progress").Doc().With("seen", value.Bool(true)))] = true
		if d.indexCount() != 1 {
			t.Error("an unfinished index is listed")
		}
	})
	if codeOf(reply) != 0 || d.indexCount() != 3 || len(progress) < 3 {
		t.Fatalf("got %v, after the progress %v", reply, progress)
	}
	d.mustBeValid()
}

func TestAnIndexBuildThatFailsLeavesNothing(t *testing.T) {
	for want, step := range map[errcode.Code]func(d *deployment){
		errcode.DuplicateKey: func(d *deployment) { d.must(`{"insert": "c", "documents": [{"u": 5}]}`) },
		errcode.Interrupted: func(d *deployment) {
			op := d.must(`{"aggregate": 1, "pipeline": [{"$currentOp": {}}], "cursor": {}, "$db": "admin"}`).At("cursor.firstBatch.0.opid")
			d.must(`{"killOp": 1, "op": %v, "$db": "admin"}`, op)
		},
		errcode.IndexBuildAborted: func(d *deployment) {
			d.must(`{"renameCollection": "d.c", "to": "d.old", "$db": "admin"}`)
			d.fill("c", 1, counted)
		},
	} {
		storage := linktest.NewStorage()
		d := newDeployment(t, storage, DefaultLimits())
		d.fill("c", many, counted)
		reply := d.beside(uniqueIndex, func(turn int) {
			if turn == 5 {
				step(d)
			}
		})
		if codeOf(reply) != want || d.indexCount() != 1 {
			t.Errorf("got %v and %d indexes, want code %d", reply, d.indexCount(), want)
		}
		d.must(`{"dropDatabase": 1}`)
		testenv.Must(t, d.engine.shared.Store.Fold(t.Context(), keys.NewRoot(d.rootKey)))
		testenv.Await(t, "only the built-in tables' pages to be left", func() bool { return len(storage.Addresses()) <= 2+int(store.Changes) })
	}
}

func TestOutReplacesItsTargetAtOnce(t *testing.T) {
	d := deploy(t)
	d.must(`{"createIndexes": "c", "indexes": [{"key": {"u": 1}, "name": "u"}]}`)
	d.fill("from", many, counted)
	const out = `{"aggregate": "from", "pipeline": [{"$out": "c"}], "cursor": {}}`
	reply := d.beside(out, func(turn int) {
		if d.count(`{"u": {"$gte": 0}}`) != 0 {
			t.Error("the new documents show early")
		}
		if turn < 4 {
			d.must(`{"insert": "c", "documents": [{}]}`)
		}
	})
	if codeOf(reply) != 0 || d.count(`{}`) != many || d.indexCount() != 2 {
		t.Errorf("got %v, and %d documents", reply, d.count(`{}`))
	}
	d.mustBeValid()
	reply = d.beside(out, func(turn int) {
		if turn == 3 {
			d.must(`{"dropIndexes": "c", "index": "u"}`)
		}
	})
	if codeOf(reply) != errcode.OperationFailed || d.indexCount() != 1 {
		t.Errorf("after the target's indexes changed, got %v", reply)
	}
}

func TestAMergeThatLosesASliceWritesEachDocumentOnce(t *testing.T) {
	d := deploy(t)
	d.fill("from", many, numbered)
	d.fill("c", many-10, counted)
	reply := d.beside(`{"aggregate": "from", "pipeline": [{"$merge": {"into": "c", "whenMatched": [{"$set": {"n": {"$add": ["$n", 1]}}}]}}], "cursor": {}}`,
		func(turn int) {
			if turn == 4 {
				d.must(`{"update": "c", "updates": [{"q": {"_id": 1500}, "u": {"$inc": {"n": 10}}}]}`)
			}
		})
	if codeOf(reply) != 0 || d.count(`{"n": 1}`) != many-11 || d.count(`{"n": 11}`) != 1 || d.count(`{}`) != many {
		t.Errorf("got %v, and %d documents changed once", reply, d.count(`{"n": 1}`))
	}
}

func TestABacklogOfExpiredDocumentsGoesBeforeItsIndex(t *testing.T) {
	d := deploy(t)
	d.fill("c", 700, func(i int) value.Doc { return numbered(i).With("at", value.Date(0)) })
	d.must(`{"createIndexes": "c", "indexes": [{"key": {"at": 1}, "name": "at", "expireAfterSeconds": 1}]}`)
	if d.must(`{"dropIndexes": "c", "index": "at"}`); d.count(`{}`) != 0 {
		t.Errorf("%d expired documents are back", d.count(`{}`))
	}
}
