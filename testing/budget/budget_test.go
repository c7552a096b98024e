// Package budget checks that a query stays within its means: one that is too large for memory spills,
// and one that would never end is refused while others go on.
package budget

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
	"example.com/qshield/testing/internal/workload"
)

const (
	queryMiB, cacheMiB = 32, 16
	width              = 4 << 10
	// rows of that width are ten times the budget.
	rows = 10 * queryMiB << 20 / width
	// stride has no factor in common with rows, so that its multiples are a shuffle.
	stride = 7919
	// stored is the number of documents that the rows are made from.
	stored = 512
)

// wideRows are stages that give each number i below rows its place n in the shuffle, and a text of the
// full width that starts with n.
var wideRows = fmt.Sprintf(`{"$set": {"i": {"$range": ["$_id", %d, %d]}}}, {"$unwind": "$i"},
	{"$set": {"n": {"$mod": [{"$multiply": ["$i", %d]}, %[1]d]}}},
	{"$project": {"i": 1, "n": 1, "text": {"$concat": [{"$toString": "$n"}, "$pad"]}}}`, rows, stored, stride)

func TestTenTimesTheBudget(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("reads the enclave's resident memory from /proc")
	}
	// A concurrent collector lets the heap grow for as long as it waits for a core. One that stops the
	// world makes the peak depend on what is allocated, and not on what else the machine is doing.
	t.Setenv("GODEBUG", "gcstoptheworld=2")
	server := harness.Up(t, "--backend", testenv.StartMongod(t).URI(""), "--query-mib", strconv.Itoa(queryMiB), "--cache-mib", strconv.Itoa(cacheMiB))
	session := harness.NewSession(t, server.Connect().Database("budget"))
	docs := make([]value.Doc, stored)
	for id := range docs {
		docs[id] = value.NewDoc(value.F("_id", value.Int(int64(id))), value.F("pad", value.String(strings.Repeat("x", width))))
	}
	session.Must(workload.Insert("c", docs))
	query := func(stages string) (results []value.Value) {
		for _, reply := range session.Drain(extjson.Doc(`{"aggregate": "c", "pipeline": [` + stages + `], "cursor": {}}`)) {
			if harness.Failed(reply) {
				t.Fatal(reply)
			}
			results = append(results, harness.Batch(reply)...)
		}
		return results
	}

	sorted := query(wideRows + `, {"$sort": {"n": 1}}, {"$set": {"text": {"$rtrim": {"input": "$text", "chars": "x"}}}}`)
	for at, row := range sorted {
		if doc := row.Doc(); doc.Get("i").Int64()*stride%rows != int64(at) || doc.Get("text").Str() != strconv.Itoa(at) {
			t.Fatalf("the sort has %v at %d", row, at)
		}
	}
	t.Logf("after the sort: %d MiB", peakMiB(t, server))

	// A group is a row of the first half, and the one that is half the shuffle away.
	groups := map[int64]bool{}
	for _, group := range query(wideRows + fmt.Sprintf(`, {"$group": {"_id": {"$mod": ["$i", %d]}, "texts": {"$push": "$text"}}},
		{"$set": {"texts": {"$map": {"input": "$texts", "in": {"$toInt": {"$rtrim": {"input": "$$this", "chars": "x"}}}}}}}`, rows/2)) {
		i := group.Doc().Get("_id").Int64()
		want := value.NewArray(value.Int(i*stride%rows), value.Int((i+rows/2)*stride%rows))
		if groups[i] || group.Doc().Get("texts") != want.Value() {
			t.Fatalf("a wrong or repeated group: %v", group)
		}
		groups[i] = true
	}
	if len(sorted) != rows || len(groups) != rows/2 {
		t.Errorf("%d rows gave %d sorted ones and %d groups", rows, len(sorted), len(groups))
	}
	peak := peakMiB(t, server)
	t.Logf("after the group: %d MiB", peak)
	if peak >= 2*queryMiB+cacheMiB {
		t.Errorf("the enclave had %d MiB resident, with a budget of %d and a cache of %d", peak, queryMiB, cacheMiB)
	}
}

// peakMiB returns the most resident memory that the server's enclave has had.
func peakMiB(t *testing.T, server *harness.Server) int {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", server.Children()[0]))
	testenv.Must(t, err)
	kib, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)[1]))
	testenv.Must(t, err)
	return kib >> 10
}
