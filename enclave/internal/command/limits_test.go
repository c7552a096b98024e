package command

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func TestWhatAUserKeepsBetweenRequestsIsBounded(t *testing.T) {
	limits := DefaultLimits()
	limits.QueryMemory, limits.Account.Memory = 1<<20, 8<<20
	d := newDeployment(t, linktest.NewStorage(), limits)
	d.fill("open", 300, padded)
	send := func(user, format string, args ...any) Result {
		return d.send(t.Context(), user, extjson.Doc(fmt.Sprintf(format, args...)))
	}
	const sorted = `{"find": "open", "sort": {"pad": 1}, "batchSize": %d}`
	for name, hold := range map[string]func(user string, i int) Result{
		"first batch": func(user string, _ int) Result { return send(user, sorted, 1) },
		"getMore": func(user string, _ int) Result {
			return send(user, `{"getMore": {"$numberLong": "%d"}, "collection": "open", "batchSize": 1}`, send(user, sorted, 0).Cursor)
		},
		"transaction": func(user string, i int) Result {
			return send(user, `{"insert": "open", "documents": [{"pad": %q}], "autocommit": false, "startTransaction": true, %s}`,
				strings.Repeat("x", 150_000), inSession(i, 1))
		},
	} {
		held := 0
		for held < 20 && codeOf(hold("reader", held).Reply) == 0 {
			held++
		}
		got := []errcode.Code{codeOf(hold("reader", 21).Reply), codeOf(hold("clerk", 0).Reply)}
		d.engine.Revoke("reader")
		got = append(got, codeOf(hold("reader", 22).Reply))
		if held < 2 || !slices.Equal(got, []errcode.Code{errcode.ExceededMemoryLimit, 0, 0}) {
			t.Errorf("%s: after %d, got codes %v", name, held, got)
		}
		d.engine.Revoke("reader")
		d.engine.Revoke("clerk")
	}
}

func TestEndedTransactionsOfOneUserLeaveRoomForOthers(t *testing.T) {
	limits := DefaultLimits()
	limits.Transactions.Remembered, limits.Transactions.RememberedPerUser = 2, 1
	d := newDeployment(t, linktest.NewStorage(), limits)
	run := func(user string, session, number int) errcode.Code {
		defer d.engine.Revoke(user)
		find := `{"find": "open", "autocommit": false, "startTransaction": true, ` + inSession(session, number) + `}`
		return codeOf(d.send(t.Context(), user, extjson.Doc(find)).Reply)
	}
	got := []errcode.Code{run("clerk", 1, 1), run("clerk", 2, 1), run("clerk", 1, 2), run("reader", 1, 1)}
	d.engine.expire(time.Now().Add(3 * limits.Transactions.Lifetime))
	if got = append(got, run("clerk", 2, 1)); !slices.Equal(got, []errcode.Code{0, errcode.TooManyLogicalSessions, 0, 0, 0}) {
		t.Errorf("got codes %v", got)
	}
}

func TestOutputEvaluatesNothingAsTheWriterBeforeItsRightIsChecked(t *testing.T) {
	d := deploy(t)
	send := func(documents, output string) errcode.Code {
		const aggregate = `{"aggregate": 1, "cursor": {}, "maxTimeMS": 10000, "pipeline": [{"$documents": %s}, %s]}`
		return codeOf(d.send(t.Context(), "kiosk", extjson.Doc(fmt.Sprintf(aggregate, documents, output))).Reply)
	}
	const failsWhenOpened, failsWhenRead = `{"$rand": {}}`, `[1]`
	for _, output := range []string{`{"$out": "open"}`, `{"$merge": "open"}`} {
		if got := send(failsWhenRead, output); got != errcode.Unauthorized {
			t.Errorf("%s read its input first: code %d", output, got)
		}
		_, err := d.engine.shared.Store.Write(t.Context(), keys.NewRoot(d.rootKey), func(*store.Tx) error {
			if got := send(failsWhenOpened, output); got != 5858203 {
				t.Errorf("%s waited to be the writer first: code %d", output, got)
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheDefaultsAreTheStatedLimits(t *testing.T) {
	page, err := os.ReadFile("../../../docs/limits.md")
	if err != nil {
		t.Fatal(err)
	}
	l, text := DefaultLimits(), strings.NewReplacer(",0", "0").Replace(string(page))
	for _, stated := range []string{
		fmt.Sprintf("| %d MiB, then sorts", l.QueryMemory>>20),
		fmt.Sprintf("| %d GiB a user, and four times", l.Account.Spill>>30),
		fmt.Sprintf("| %d, and %d a user; idle for %.0f min, or %.0f hours", l.Cursors.Total, l.Cursors.PerUser, l.Cursors.Idle.Minutes(), l.Cursors.NoTimeoutIdle.Hours()),
		fmt.Sprintf("| %d open, and %d a user; %.0f s", l.Transactions.Open, l.Transactions.OpenPerUser, l.Transactions.Lifetime.Seconds()),
		fmt.Sprintf("| %d, and %d a user |", l.Transactions.Remembered, l.Transactions.RememberedPerUser),
		fmt.Sprintf("| %.0f min, and the latest %d states", l.SnapshotLife.Minutes(), l.Snapshots),
		fmt.Sprintf("| %.0f hours, or %d GiB", l.HistoryLife.Hours(), l.HistoryBytes>>30),
	} {
		if !strings.Contains(text, stated) {
			t.Errorf("docs/limits.md does not say %q", stated)
		}
	}
}

func TestAnOversizedHistoryLosesOnlyItsOldest(t *testing.T) {
	limits := DefaultLimits()
	limits.HistoryBytes = 256 << 10
	d := newDeployment(t, linktest.NewStorage(), limits)
	const watch = `{"aggregate": "c", "pipeline": [{"$changeStream": %s}], "cursor": {}}`
	resume := func(token value.Doc) errcode.Code {
		return codeOf(d.try(watch, `{"resumeAfter": `+extjson.Format(token)+`}`))
	}
	var tokens []value.Doc
	for range 12 {
		tokens = append(tokens, d.must(watch, "{}").At("cursor.postBatchResumeToken").Doc())
		d.must(`{"insert": "c", "documents": [{"s": %q}]}`, strings.Repeat("x", 32<<10))
	}
	d.must(`{"compact": "c"}`)
	for i := 0; resume(tokens[0]) == 0 && i < 1000; i++ {
		d.must(`{"insert": "c", "documents": [{}]}`)
	}
	if oldest, newest := resume(tokens[0]), resume(tokens[11]); oldest != errcode.ChangeStreamHistoryLost || newest != 0 {
		t.Errorf("resuming from the oldest gave code %d, and from the newest %d", oldest, newest)
	}
}
