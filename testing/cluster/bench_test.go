package cluster

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/tabwriter"

	"github.com/nats-io/nats-server/v2/server"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var (
	scale  = flag.String("scale", "1", "TPC-H scale factor of the benchmark")
	rounds = flag.Int("rounds", 10, "how often the benchmark runs each query")
)

const benchWorkers = 4

// cpu returns the milliseconds that a process has run for. Linux counts them in tens.
func cpu(b *testing.B, pid int) (ms float64) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		b.Skipf("needs /proc: %v", err)
	}
	_, counters, _ := strings.Cut(string(stat), ") ")
	for _, userOrSystem := range strings.Fields(counters)[11:13] {
		ticks, err := strconv.ParseFloat(userOrSystem, 64)
		testenv.Must(b, err)
		ms += 10 * ticks
	}
	return ms
}

// A meter reads some counters.
type meter []func() float64

// during returns by how much each counter grows in one of n runs.
func (m meter) during(n int, run func()) []float64 {
	growth := make([]float64, len(m))
	for i, read := range m {
		growth[i] = read()
	}
	for range n {
		run()
	}
	for i, read := range m {
		growth[i] = (read() - growth[i]) / float64(n)
	}
	return growth
}

// The counters of a cluster, in order. The CPU time of each worker follows.
const (
	toWorkers = iota
	fromWorkers
	upCPU
	brokerCPU
	workersCPU
)

func clusterMeter(b *testing.B, up *harness.Server, nats *server.Server) meter {
	traffic := func() (sent, received float64) {
		connections, err := nats.Connz(nil)
		testenv.Must(b, err)
		for _, c := range connections.Conns {
			if c.Name == "qshield worker" {
				sent, received = sent+float64(c.OutBytes), received+float64(c.InBytes)
			}
		}
		return sent, received
	}
	m := meter{func() float64 { n, _ := traffic(); return n }, func() float64 { _, n := traffic(); return n }}
	broker, workers := enclaves(b, up)
	for _, pid := range append([]int{up.PID(), broker}, workers...) {
		m = append(m, func() float64 { return cpu(b, pid) })
	}
	return m
}

// BenchmarkWorkers runs TPC-H on one enclave and then with four workers, at the default threshold.
// It reports CPU time, which does not depend on how many cores the processes share.
func BenchmarkWorkers(b *testing.B) {
	up, nats := harness.Up(b), startNATS(b, nil)
	db := up.Connect().Database("tpch")
	queries := loadTPCH(b, db, *scale)
	queries["whole join"] = harness.ReadWorkload(b, "testdata/join.json").Queries["lines by priority"]
	names := slices.Sorted(maps.Keys(queries))
	alone, aloneCPU := map[string]reply{}, map[string]float64{}
	for _, name := range names {
		single, run := meter{func() float64 { return cpu(b, up.Children()[0]) }}, func() { alone[name] = aggregate(b, db, queries[name]) }
		run()
		aloneCPU[name] = single.during(*rounds, run)[0]
	}

	up.RestartWith(fmt.Sprint("--workers=", benchWorkers), "--nats", nats.ClientURL())
	db = up.Connect().Database("tpch")
	m, table := clusterMeter(b, up, nats), tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	row := func(format string, args ...any) {
		_, err := fmt.Fprintf(table, format+"\n", args...)
		testenv.Must(b, err)
	}
	row("query\tone enclave ms\tbroker ms\tworkers ms\tbroker's share\teach worker's share\tproxy, host and relays ms\tkB to workers\tkB from workers")
	measure := func(title, name string, n int) (brokerShare float64) {
		used := m.during(n, func() {
			got := aggregate(b, db, queries[name])
			got.expect(b, name, alone[name], len(got.parts))
		})
		var workers float64
		var shares []string
		for _, ms := range used[workersCPU:] {
			workers += ms
		}
		all := used[brokerCPU] + workers
		for _, ms := range used[workersCPU:] {
			shares = append(shares, fmt.Sprintf("%.0f%%", 100*ms/all))
		}
		row("%s\t%.0f\t%.0f\t%.0f\t%.1f%%\t%s\t%.0f\t%.0f\t%.0f", title, aloneCPU[name], used[brokerCPU], workers, 100*used[brokerCPU]/all,
			strings.Join(shares, " "), used[upCPU], used[toWorkers]/1e3, used[fromWorkers]/1e3)
		return used[brokerCPU] / all
	}
	measure("q1, cold", "q1", 1)
	for _, name := range names {
		aggregate(b, db, queries[name]) // fills the caches
		if share := measure(name, name, *rounds); name == "q1" && share >= 0.1 {
			b.Errorf("on the large scan, the broker spends %.0f%% of the CPU time", 100*share)
		}
	}
	testenv.Must(b, table.Flush())
}
