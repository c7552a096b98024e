package bench

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/testing/internal/harness"
)

var (
	scales     = flag.String("scales", "0.1,1", "TPC-H scale factors")
	coldRounds = flag.Int("cold-rounds", 1, "how often each query is measured after a restart")
)

func (r *rig) workload(path string) harness.Workload {
	w := harness.ReadWorkload(r.b, path)
	for collection, fields := range w.Indexes {
		r.index(collection, fields...)
	}
	return w
}

// race runs a query on each side in turn, and returns the times if the answers agree.
func (r *rig) race(name string, q harness.Query) (times [2]time.Duration) {
	var answers [2][]bson.Raw
	for i, side := range r.sides {
		start := time.Now()
		cursor, err := side.Collection(q.Collection).Aggregate(r.b.Context(), q.Pipeline)
		r.must(err)
		r.must(cursor.All(r.b.Context(), &answers[i]))
		times[i] = time.Since(start)
	}
	if len(answers[0]) == 0 || !slices.EqualFunc(answers[0], answers[1], harness.SameDocument) {
		r.b.Fatalf("%s: the answers differ, or are empty:\nmongod  %v\nQShield %v", name, answers[0], answers[1])
	}
	return times
}

// measure prints the queries' median times, and returns the sum of QShield's.
func (r *rig) measure(title string, w harness.Workload, count int, prepare func(name string, q harness.Query)) (total time.Duration) {
	if count == 0 {
		return 0
	}
	rows, ratios := []string{"query\tmongod ms\tQShield ms\ttimes faster"}, []float64{}
	for _, name := range slices.Sorted(maps.Keys(w.Queries)) {
		var plain, shielded []time.Duration
		for range count {
			prepare(name, w.Queries[name])
			times := r.race(name, w.Queries[name])
			plain, shielded = append(plain, times[0]), append(shielded, times[1])
		}
		ratios, total = append(ratios, float64(median(plain))/float64(median(shielded))), total+median(shielded)
		rows = append(rows, fmt.Sprintf("%s\t%s\t%s\t%.1f", name, milliseconds(median(plain)), milliseconds(median(shielded)), ratios[len(ratios)-1]))
	}
	printTable(r.b, title, append(rows, fmt.Sprintf("geometric mean\t\t\t%.1f", geometricMean(ratios))))
	return total
}

// warm measures with every cache full: loading has filled them on both sides.
func (r *rig) warm(title string, w harness.Workload) time.Duration {
	return r.measure(title+", warm", w, *rounds, func(string, harness.Query) {})
}

func (r *rig) cold(title string, w harness.Workload) {
	r.measure(title+", cold: every process restarted before each query", w, *coldRounds, func(string, harness.Query) { r.restart() })
}

func BenchmarkTPCH(b *testing.B) {
	var previous time.Duration
	for scale := range strings.SplitSeq(*scales, ",") {
		b.Run(scale, func(b *testing.B) {
			r := newRig(b)
			harness.TPCH(r.b, scale, r.insert)
			set := r.workload("testdata/tpch.json")
			r.reportSpace()
			total := r.warm("TPC-H set at scale "+scale, set)
			if previous > 0 {
				fmt.Printf("QShield's total is %.1f× that of the scale before\n", float64(total)/float64(previous))
			} else {
				r.warm("Other queries on TPC-H at scale "+scale, r.workload("testdata/tpch-others.json"))
			}
			previous = total
			r.reportMemory()
			r.cold("TPC-H set at scale "+scale, set)
		})
	}
}

func BenchmarkFlights(b *testing.B) {
	r := newRig(b)
	for _, table := range []string{"flights", "planes"} {
		r.insert(table, harness.Flights(b, table))
	}
	r.analyse("nycflights13", "testdata/flights.json")
}

func BenchmarkNested(b *testing.B) {
	r := newRig(b)
	r.insert("events", irregularEvents(b, 300_000))
	r.analyse("Nested, irregular documents", "testdata/nested.json")
}

func (r *rig) analyse(title, path string) {
	w := r.workload(path)
	r.reportSpace()
	r.warm(title, w)
	r.cold(title, w)
}
