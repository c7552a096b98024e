package command

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// endless would run for hours.
const endless = `{"aggregate": "c", "cursor": {}, "pipeline": [{"$project": {"n": {"$reduce": {"input": {"$range": [0, 100000]}, "initialValue": 0,
	"in": {"$size": {"$range": ["$_id", {"$add": ["$$this", 100000]}]}}}}}}]%s}`

func TestWorkStops(t *testing.T) {
	d := deploy(t)
	d.fill("c", 100, numbered)
	if reply := d.try(endless, `, "maxTimeMS": 1`); codeOf(reply) != errcode.MaxTimeMSExpired {
		t.Errorf("maxTimeMS: got %v", reply)
	}
	for name, c := range map[string]struct {
		stop func(cancel func())
		want errcode.Code
	}{
		"hang-up":      {func(cancel func()) { cancel() }, errcode.Interrupted},
		"revocation":   {func(func()) { d.engine.Revoke("admin") }, errcode.Unauthorized},
		"killSessions": {func(func()) { d.must(`{"killSessions": []}`) }, errcode.Interrupted},
	} {
		ctx, cancel := context.WithCancel(t.Context())
		replies := make(chan value.Doc)
		go func() { replies <- d.send(ctx, "admin", extjson.Doc(fmt.Sprintf(endless, ""))).Reply }()
		var reply value.Doc
		for reply == nil {
			select {
			case reply = <-replies:
			case <-time.After(time.Millisecond):
				c.stop(cancel)
			}
		}
		if cancel(); codeOf(reply) != c.want {
			t.Errorf("%s: got %v", name, reply)
		}
	}
}

func TestBatchesAreNumberedForTheProof(t *testing.T) {
	d := deploy(t)
	d.fill("c", 102, numbered)
	first := d.send(t.Context(), "admin", extjson.Doc(`{"find": "c"}`))
	d.must(`{"insert": "c", "documents": [{}]}`)
	next := d.send(t.Context(), "admin", value.NewDoc(value.F("getMore", value.Int64(first.Cursor)), value.F("collection", value.String("c"))))
	if n := first.Reply.At("cursor.firstBatch").Array().Len(); n != 101 || first.Last || first.Batch != 0 {
		t.Errorf("the first batch is number %d, has %d documents, last: %v", first.Batch, n, first.Last)
	}
	if next.Cursor != first.Cursor || next.Batch != 1 || !next.Last || next.Head != first.Head {
		t.Errorf("got %+v after cursor %d at %+v", next, first.Cursor, first.Head)
	}
}

func TestSpilledSortSurvivesBetweenBatches(t *testing.T) {
	limits := DefaultLimits()
	limits.QueryMemory = 1 << 20
	d := newDeployment(t, linktest.NewStorage(), limits)
	const n = 3000
	d.fill("c", n, func(i int) value.Doc { return padded(i).With("k", value.Int(int64(-i))) })
	if reply := d.try(`{"find": "c", "sort": {"k": 1}, "allowDiskUse": false}`); codeOf(reply) != errcode.QueryExceededMemoryLimitNoDiskUseAllowed {
		t.Fatalf("the sort needs no spill: code %d", codeOf(reply))
	}
	docs := d.drain(d.must(`{"find": "c", "sort": {"k": 1}}`), n)
	for i, doc := range docs {
		if doc.Doc().Get("_id") != value.Int(int64(n-1-i)) {
			t.Fatalf("result %d is %v", i, doc)
		}
	}
}

func padded(i int) value.Doc { return numbered(i).With("pad", value.String(strings.Repeat("x", 1000))) }

// drain reads exactly n results from a cursor on the collection c.
func (d *deployment) drain(reply value.Doc, n int) []value.Value {
	docs := reply.At("cursor.firstBatch").Array().Values()
	for len(docs) < n {
		reply = d.must(`{"getMore": {"$numberLong": "%d"}, "collection": "c", "batchSize": 700, "comment": "drain"}`, reply.At("cursor.id").Int64())
		docs = append(docs, reply.At("cursor.nextBatch").Array().Values()...)
	}
	if len(docs) != n {
		d.t.Fatalf("got %d results, want %d", len(docs), n)
	}
	return docs
}

func TestResultsThatNoReplyCouldCarryAreRefused(t *testing.T) {
	d := deploy(t)
	d.fill("c", 1, func(i int) value.Doc { return numbered(i).With("s", value.String(strings.Repeat("x", 9<<20))) })
	for stages, want := range map[string]errcode.Code{
		`{"$set": {"t": "$s"}}`: errcode.BSONObjectTooLarge,
		`{"$unset": "s"}` + strings.Repeat(`, {"$replaceWith": {"a": "$$ROOT"}}`, value.MaxDepth): errcode.Overflow,
	} {
		if got := codeOf(d.try(`{"aggregate": "c", "pipeline": [%s], "cursor": {}}`, stages)); got != want {
			t.Errorf("got code %d, want %d", got, want)
		}
	}
}

func TestHistoryKeepsToItsSize(t *testing.T) {
	limits := DefaultLimits()
	limits.HistoryBytes = 64 << 10
	d := newDeployment(t, linktest.NewStorage(), limits)
	const watch = `{"aggregate": "c", "pipeline": [{"$changeStream": %s}], "cursor": {}}`
	token := d.must(watch, "{}").At("cursor.postBatchResumeToken").Doc()
	for i := range 600 {
		if d.fill("c", 1, func(int) value.Doc { return padded(i) }); i%100 == 0 {
			d.must(`{"compact": "c"}`) // the size that counts is that of the history's pages
		}
	}
	if reply := d.try(watch, `{"resumeAfter": `+extjson.Format(token)+`}`); codeOf(reply) != errcode.ChangeStreamHistoryLost {
		t.Errorf("got code %d", codeOf(reply))
	}
}

func TestTransactionsAreBoundedForEachUser(t *testing.T) {
	limits := DefaultLimits()
	limits.Transactions.OpenPerUser = 1
	d := newDeployment(t, linktest.NewStorage(), limits)
	start := func(user string, session int) errcode.Code {
		find := `{"find": "open", "autocommit": false, "startTransaction": true, ` + inSession(session, 1) + `}`
		return codeOf(d.send(t.Context(), user, extjson.Doc(find)).Reply)
	}
	got := []errcode.Code{start("clerk", 1), start("clerk", 2), start("reader", 1)}
	d.engine.Revoke("clerk")
	if got = append(got, start("clerk", 2)); !slices.Equal(got, []errcode.Code{0, errcode.TooManyLogicalSessions, 0, 0}) {
		t.Errorf("got codes %v", got)
	}
}

func TestWriteBatchLimit(t *testing.T) {
	const maxWriteBatch = 100_000
	d := deploy(t)
	insert := func(n int) value.Doc {
		docs := call.DocArray(slices.Repeat([]value.Doc{extjson.Doc(`{"_id": []}`)}, n))
		return d.send(t.Context(), "admin", extjson.Doc(`{"insert": "c", "ordered": false}`).With("documents", docs)).Reply
	}
	if reply := insert(maxWriteBatch + 1); codeOf(reply) != errcode.InvalidLength {
		t.Errorf("got %v", reply)
	}
	reply := insert(maxWriteBatch)
	if n := reply.Get("writeErrors").Array().Len(); n != maxWriteBatch || reply.At("writeErrors.99999.errmsg") != value.String("") {
		t.Errorf("got %d write errors in %d bytes", n, len(reply))
	}
}

func TestBulkWritesAreRecordedOnlyWhileWatched(t *testing.T) {
	d := deploy(t)
	const n = 2000
	d.fill("c", n, padded)
	fromStart := `{"aggregate": "c", "pipeline": [{"$changeStream": {"startAtOperationTime": {"$timestamp": {"t": 1, "i": 1}}}}], "cursor": {}}`
	if reply := d.try("%s", fromStart); codeOf(reply) != errcode.ChangeStreamHistoryLost {
		t.Fatalf("a stream crossed the gap: %v", reply)
	}
	opened := d.must(`{"aggregate": "c", "pipeline": [{"$changeStream": {}}], "cursor": {}}`)
	// The first getMore may be waiting by the time that this commits.
	var writer sync.WaitGroup
	defer writer.Wait()
	writer.Go(func() { d.try(`{"update": "c", "updates": [{"q": {}, "u": {"$set": {"seen": true}}, "multi": true}]}`) })
	previous := ""
	for i, event := range d.drain(opened, n) {
		token := event.Doc().At("_id._data").Str()
		if event.Doc().At("documentKey._id") != value.Int(int64(i)) || token <= previous {
			t.Fatalf("event %d is %v", i, event)
		}
		previous = token
	}
}

// A lossyStorage fails the next commit, before or after it takes effect.
type lossyStorage struct {
	link.Storage
	failing, applied atomic.Bool
}

func (s *lossyStorage) Commit(ctx context.Context, commit link.Commit) error {
	if !s.failing.Load() {
		return s.Storage.Commit(ctx, commit)
	}
	if s.applied.Load() {
		return errors.Join(s.Storage.Commit(ctx, commit), link.ErrUnavailable)
	}
	return link.ErrUnavailable
}

func TestRetriesApplyOnceWhenTheOutcomeIsUnknown(t *testing.T) {
	const increment = `{"update": "c", "updates": [{"q": {}, "u": {"$inc": {"n": 1}}}], %s}`
	for faults := range 8 {
		applied, crash, transaction := faults&1 != 0, faults&2 != 0, faults&4 != 0
		storage := &lossyStorage{Storage: linktest.NewStorage()}
		d := newDeployment(t, storage, DefaultLimits())
		d.must(`{"insert": "c", "documents": [{"n": 0}]}`)
		write := fmt.Sprintf(increment, inSession(1, 1))
		if transaction {
			d.must(increment, inSession(1, 1)+`, "autocommit": false, "startTransaction": true`)
			write = `{"commitTransaction": 1, "$db": "admin", "autocommit": false, ` + inSession(1, 1) + `}`
		}
		storage.applied.Store(applied)
		storage.failing.Store(true)
		if reply := d.try("%s", write); reply.At("errorLabels.0").Str() != "RetryableWriteError" {
			t.Fatalf("faults %03b: got %v", faults, reply)
		}
		if storage.failing.Store(false); crash {
			d.restart()
		}
		want := value.Int32(1)
		if transaction && crash && !applied {
			want = value.Int32(0)
		}
		reply := d.try("%s", write)
		if n := d.must(`{"find": "c"}`).At("cursor.firstBatch.0.n"); n != want || reply.Get("ok").Truthy() != want.Truthy() {
			t.Errorf("faults %03b: n is %v after the retry got %v", faults, n, reply)
		}
	}
}

func TestTransfersKeepTheirTotal(t *testing.T) {
	const accounts, clients, transfers = 4, 6, 40
	d := deploy(t)
	d.fill("c", accounts, func(i int) value.Doc { return numbered(i).With("balance", value.Int32(100)) })
	totals := func(fields string) value.Doc {
		return d.try(`{"aggregate": "c", "cursor": {}, "pipeline": [{"$group": {"_id": null, "balance": {"$sum": "$balance"}, "moves": {"$sum": "$moves"}}}], %s}`, fields)
	}
	var group sync.WaitGroup
	for client := range clients {
		group.Go(func() {
			random := rand.New(rand.NewPCG(1, uint64(client)))
			for number, done := 1, 0; done < transfers; number++ {
				fields := inSession(client, number) + `, "autocommit": false`
				move := `{"update": "c", "updates": [{"q": {"_id": %d}, "u": {"$inc": {"balance": %d, "moves": 1}}}], %s}`
				if reply := totals(fields + `, "startTransaction": true`); reply.At("cursor.firstBatch.0.balance") != value.Int32(100*accounts) {
					t.Errorf("a snapshot has %v", reply)
					return
				}
				d.try(move, random.IntN(accounts), -7, fields)
				d.try(move, random.IntN(accounts), 7, fields)
				if codeOf(d.try(`{"commitTransaction": 1, "$db": "admin", %s}`, fields)) == 0 {
					done++
				}
			}
		})
	}
	group.Wait()
	if got := totals(inSession(0, 0)).At("cursor.firstBatch.0").Doc(); got.Get("balance") != value.Int32(100*accounts) || got.Get("moves") != value.Int32(2*clients*transfers) {
		t.Errorf("got %v", got)
	}
}

// Every field of every command takes a turn with values of many types, for users of each kind.
func TestNoArgumentBreaksACommand(t *testing.T) {
	d := deploy(t)
	values := extjson.Value(`[null, true, -1, 1e300, "staff", "d.staff", "", {}, {"$natural": 1}, [], [null], [{}], {"$undefined": true},
		{"$numberLong": "1"}, {"$binary": {"base64": "", "subType": "04"}}]`).Array().Values()
	d.fill("staff", 3, numbered)
	needed := extjson.Doc(`{"documents": [{}], "updates": [{"q": {}, "u": {}}], "deletes": [{"q": {"_id": 0}, "limit": 1}], "pipeline": [], "cursor": {},
		"key": "a", "update": {}, "to": "d.open", "indexes": [], "index": "*", "collection": "staff", "cursors": []}`)
	for _, name := range mongoquery.CommandNames() {
		cmd, fields := mongoquery.CommandNamed(name), []string{name, "lsid"}
		if !cmd.InEnclave() {
			continue
		}
		base := value.NewDoc(value.F(name, value.String("staff")))
		for _, field := range cmd.Fields {
			fields = append(fields, field.Name())
			base = base.With(field.Name(), needed.Get(field.Name()))
		}
		if cmd.Is(mongoquery.AdminOnly) {
			base = base.With("$db", value.String("admin"))
		}
		for _, field := range fields {
			for _, v := range values {
				for _, user := range []string{"admin", "clerk", "analyst"} {
					command := base.With(field, v)
					reply := d.send(t.Context(), user, command).Reply
					if err := value.Validate(reply); err != nil || codeOf(reply) == errcode.InternalError {
						t.Errorf("%s sent %v and got %v (%v)", user, command, reply, err)
					}
				}
			}
		}
	}
}

func BenchmarkSmallRequests(b *testing.B) {
	const n = 100_000
	d := deploy(b)
	doc := func(i int) value.Doc { return numbered(i).With("text", value.String(strings.Repeat("x", 100))) }
	d.fill("c", n, doc)
	sent, lsid := 0, extjson.Doc("{"+inSession(1, 0)+"}").Get("lsid")
	for name, command := range map[string]func() value.Doc{
		"find": func() value.Doc {
			return value.NewDoc(value.F("find", value.String("c")), value.F("filter", numbered(rand.IntN(n)).Value()), value.F("limit", value.Int32(1)))
		},
		"insert": func() value.Doc {
			return value.NewDoc(value.F("insert", value.String("c")), value.F("documents", call.DocArray([]value.Doc{doc(n + sent)})), value.F("txnNumber", value.Int64(int64(sent))))
		},
		"update": func() value.Doc {
			increment := value.NewDoc(value.F("$inc", value.NewDoc(value.F("n", value.Int32(1))).Value()))
			statement := value.NewDoc(value.F("q", numbered(rand.IntN(n)).Value()), value.F("u", increment.Value()))
			return value.NewDoc(value.F("update", value.String("c")), value.F("updates", call.DocArray([]value.Doc{statement})), value.F("txnNumber", value.Int64(int64(sent))))
		},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				sent++
				if reply := d.send(b.Context(), "admin", command().With("lsid", lsid)).Reply; codeOf(reply) != 0 {
					b.Fatal(reply)
				}
			}
		})
	}
}
