package cluster

import (
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"example.com/qshield/testing/internal/harness"
)

// salesJoined pairs each sale with the one whose _id is its count. Both sides are too large to share.
const salesJoined = `{"aggregate":"sales","cursor":{},"pipeline":[
	{"$lookup":{"from":"sales","localField":"count","foreignField":"_id","as":"o"}},{"$unwind":"$o"},
	{"$group":{"_id":"$o.shop","n":{"$sum":1},"first":{"$first":"$_id"},"last":{"$last":"$o.note"}}}]}`

func TestWorkersExchangePartitions(t *testing.T) {
	t.Parallel()
	var seen trace
	enclave, url := filepath.Join(harness.Binaries(t), "qshield-enclave"), startNATS(t, &seen).ClientURL()
	server := harness.Up(t, "--worker-rows=2500", "--nats", url, secretFlag(t, workerSecret))
	db := server.Connect().Database("shop")
	loadSales(t, db, "")
	want := ask(t, db, salesJoined)

	// Three workers split the rows, split the keys, match four partitions, and probe.
	const (
		whole    = 3 + 3 + 4 + 3
		fallback = 3 + 3 + 3 // the matching is refused, and they send the broker the foreign rows
	)
	var first atomic.Pointer[[]byte]
	repeatFirst := func(_ *meddler, pieces [][]byte) {
		first.CompareAndSwap(nil, new(pieces[0]))
		pieces[0] = *first.Load()
	}
	for name, c := range map[string]struct {
		meddle  func(m *meddler, pieces [][]byte)
		parts   int
		retried bool
	}{
		"honest relays":                    {func(*meddler, [][]byte) {}, whole, false},
		"a partition is dropped":           {func(_ *meddler, pieces [][]byte) { pieces[0] = nil }, fallback, false},
		"a partition is altered":           {func(_ *meddler, pieces [][]byte) { pieces[0][99] ^= 1 }, fallback, false},
		"a partition stands in for others": {repeatFirst, fallback, false},
		"a worker is killed":               {func(m *meddler, _ [][]byte) { _ = m.process.Kill() }, whole, true},
	} {
		t.Run(name, func(t *testing.T) {
			var fired atomic.Bool
			meddlers := [3]*meddler{{partitions: func(m *meddler, pieces [][]byte) {
				fired.Store(true)
				c.meddle(m, pieces)
			}}, {}, {}}
			for _, m := range meddlers {
				m.start(t, enclave, url)
			}
			retries := strings.Count(server.Log(), "will be run again")
			got, parts := ask(t, db, salesJoined), 0
			got.expect(t, name, want, 3)
			for _, n := range got.parts {
				parts += n
			}
			if retried := strings.Count(server.Log(), "will be run again") > retries; !fired.Load() || parts != c.parts || retried != c.retried {
				t.Errorf("fired %v, retried %v, and the proof lists %d parts; want %d", fired.Load(), retried, parts, c.parts)
			}
		})
	}
	if seen.count("PUB qshield.partitions.") == 0 {
		t.Error("no partition crossed NATS")
	}
}
