package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/testing/internal/harness"
)

// A rateTable compares the rates of requests on the two sides.
type rateTable struct {
	rig    *rig
	rows   []string
	ratios []float64
}

// add measures a request in a sub-benchmark, and adds its row.
func (t *rateTable) add(name string, clients int, do request) {
	t.rig.b.Run(fmt.Sprint(name, "-", clients), func(b *testing.B) { t.measure(b, name, clients, do) })
}

// addRead is add for a query, after a check that the sides give the same answer.
func (t *rateTable) addRead(name string, clients int, q query) {
	t.rig.b.Run(fmt.Sprint(name, "-", clients), func(b *testing.B) {
		t.rig.agree(b, q)
		t.measure(b, name, clients, func(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
			_, err := q(ctx, db, random)
			return err
		})
	})
}

func (t *rateTable) measure(b *testing.B, name string, clients int, do request) {
	var rates [2][]float64
	var latencies [2][]time.Duration
	var spent [2]time.Duration
	for round := range *rounds {
		for i, side := range t.rig.sides {
			servers := t.rig.processes(i)
			before := cpuTime(servers)
			rate, took := hammer(b, side, do, clients, round)
			spent[i] += cpuTime(servers) - before
			rates[i], latencies[i] = append(rates[i], rate), append(latencies[i], took...)
		}
	}
	if b.Failed() {
		return
	}
	row := fmt.Sprintf("%s\t%d", name, clients)
	for i, took := range latencies {
		row += fmt.Sprintf("\t%.1f\t%s\t%s\t%d", median(rates[i]), milliseconds(median(took)), milliseconds(quantile(took, 0.99)),
			spent[i].Microseconds()/int64(len(took)))
	}
	ratio := median(rates[1]) / median(rates[0])
	t.rows, t.ratios = append(t.rows, fmt.Sprintf("%s\t%.2f", row, ratio)), append(t.ratios, ratio)
}

func (t *rateTable) print(title string) {
	if len(t.rows) == 0 {
		return
	}
	const header = "request\tclients\tmongod /s\tp50 ms\tp99 ms\tCPU µs\tQShield /s\tp50 ms\tp99 ms\tCPU µs\tratio"
	printTable(t.rig.b, title, append([]string{header}, t.rows...))
	fmt.Printf("ratios: geometric mean %.2f, worst %.2f\n", geometricMean(t.ratios), slices.Min(t.ratios))
}

// A query reads something, and returns the documents of its reply.
type query func(ctx context.Context, db *mongo.Database, random *rand.Rand) ([]bson.Raw, error)

// agree fails the benchmark unless a query has the same answer on both sides, and that is not empty.
func (r *rig) agree(b *testing.B, q query) {
	var answers [2][]bson.Raw
	for i, side := range r.sides {
		var err error
		if answers[i], err = q(b.Context(), side, rand.New(rand.NewPCG(7, 7))); err != nil {
			b.Fatal(err)
		}
	}
	if len(answers[0]) == 0 || !slices.EqualFunc(answers[0], answers[1], harness.SameDocument) {
		b.Fatalf("the answers differ, or are empty:\nmongod  %.999v\nQShield %.999v", fmt.Sprint(answers[0]), fmt.Sprint(answers[1]))
	}
}

// drain reads a cursor to its end, without decoding the documents.
func drain(cursor *mongo.Cursor, err error) (docs []bson.Raw, _ error) {
	if err != nil {
		return nil, err
	}
	for cursor.Next(context.Background()) {
		docs = append(docs, cursor.Current)
	}
	return docs, cursor.Err()
}

// processes returns the ids of the processes that serve one side. QShield's include its backend.
func (r *rig) processes(side int) []int {
	if side == 0 {
		return []int{r.plain.PID()}
	}
	return append(r.server.Children(), r.server.PID(), r.backend.PID())
}

// cpuTime returns the user and system time that processes have spent, or zero where there is no /proc.
func cpuTime(pids []int) (total time.Duration) {
	const tick, userField = 10 * time.Millisecond, 11 // counted from the field after the program's name
	for _, pid := range pids {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		if err != nil {
			return 0
		}
		_, rest, _ := strings.Cut(string(stat), ") ")
		for _, field := range strings.Fields(rest)[userField : userField+2] {
			ticks, _ := strconv.Atoi(field)
			total += time.Duration(ticks) * tick
		}
	}
	return total
}
