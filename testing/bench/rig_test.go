package bench

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var rounds = flag.Int("rounds", 3, "how often each side is measured")

// A rig is the two sides.
type rig struct {
	b              *testing.B
	plain, backend *testenv.Mongod
	server         *harness.Server
	sides          [2]*mongo.Database // plaintext, then QShield
	relays         []*harness.Relay   // to plain and backend, if they are far away
	bsonBytes      int64
}

func newRig(b *testing.B) *rig {
	r := &rig{b: b, plain: testenv.StartMongod(b), backend: testenv.StartMongod(b)}
	r.server = harness.Up(b, "--backend", r.backend.URI("qshield"))
	r.connect()
	return r
}

// newDistantRig puts both mongods behind relays, which add no delay until setRoundTrip.
func newDistantRig(b *testing.B, cacheMiB int) *rig {
	r := &rig{b: b, plain: testenv.StartMongod(b), backend: testenv.StartMongod(b)}
	r.relays = []*harness.Relay{harness.StartRelay(b, r.plain.Address, 0), harness.StartRelay(b, r.backend.Address, 0)}
	r.server = harness.Up(b, "--backend", r.relays[1].URI("qshield"), "--cache-mib", strconv.Itoa(cacheMiB))
	r.connect()
	return r
}

func (r *rig) setRoundTrip(d time.Duration) {
	for _, relay := range r.relays {
		relay.SetRoundTrip(d)
	}
}

func (r *rig) must(err error) {
	r.b.Helper()
	testenv.Must(r.b, err)
}

func (r *rig) connect() {
	journaled := options.Database().SetWriteConcern(writeconcern.Journaled())
	plain := r.plain.URI("")
	if r.relays != nil {
		plain = r.relays[0].URI("")
	}
	for i, uri := range []string{plain, r.server.URI} {
		r.sides[i] = testenv.Connect(r.b, uri).Database("bench", journaled)
		// Logging in, and QShield's first token, are not part of any query.
		_, err := r.sides[i].ListCollectionNames(r.b.Context(), bson.D{})
		r.must(err)
	}
}

// restart empties every cache but the operating system's.
func (r *rig) restart() {
	for _, side := range r.sides {
		r.must(side.Client().Disconnect(r.b.Context()))
	}
	r.server.Stop()
	for _, m := range []*testenv.Mongod{r.plain, r.backend} {
		m.Stop()
		m.Restart()
	}
	r.server.Restart()
	r.connect()
}

func (r *rig) insert(collection string, docs []bson.Raw) {
	for _, doc := range docs {
		r.bsonBytes += int64(len(doc))
	}
	for _, side := range r.sides {
		_, err := side.Collection(collection).InsertMany(r.b.Context(), docs)
		r.must(err)
	}
}

// generate inserts seeded documents, numbered from zero.
func (r *rig) generate(collection string, count int, document func(random *rand.Rand, n int32) bson.D) {
	random := rand.New(rand.NewPCG(1, uint64(count)))
	for start := 0; start < count; start += 20_000 {
		docs := make([]bson.Raw, min(20_000, count-start))
		for i := range docs {
			var err error
			docs[i], err = bson.Marshal(document(random, int32(start+i)))
			r.must(err)
		}
		r.insert(collection, docs)
	}
}

func (r *rig) index(collection string, fields ...string) {
	for _, field := range fields {
		for _, side := range r.sides {
			_, err := side.Collection(collection).Indexes().CreateOne(r.b.Context(), mongo.IndexModel{Keys: bson.D{{Key: field, Value: 1}}})
			r.must(err)
		}
	}
}

// reportSpace prints the bytes in QShield's backend, once the host has collected the dead pages.
func (r *rig) reportSpace() {
	backend := testenv.Connect(r.b, r.backend.URI("")).Database("qshield")
	var stats struct{ DataSize float64 }
	for previous := -1.0; stats.DataSize != previous; time.Sleep(2 * time.Second) {
		previous = stats.DataSize
		r.must(backend.RunCommand(r.b.Context(), bson.D{{Key: "dbStats", Value: 1}}).Decode(&stats))
	}
	fmt.Printf("stored: %.0f MB in the backend, with indexes, for %.0f MB of BSON: %.2f×\n",
		stats.DataSize/1e6, float64(r.bsonBytes)/1e6, stats.DataSize/float64(r.bsonBytes))
}

// reportMemory prints each process's peak resident memory, where /proc tells it.
func (r *rig) reportMemory() {
	peak := func(pid int) string {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		_, rest, _ := strings.Cut(string(status), "VmHWM:")
		number, _, _ := strings.Cut(rest, "kB")
		kib, err := strconv.Atoi(strings.TrimSpace(number))
		if err != nil {
			return "unknown"
		}
		return fmt.Sprint(kib>>10, " MiB")
	}
	fmt.Printf("peak memory: plaintext mongod %s; enclave %s, proxy and host %s, backend mongod %s\n",
		peak(r.plain.PID()), peak(r.server.Children()[0]), peak(r.server.PID()), peak(r.backend.PID()))
}

func median[T time.Duration | float64](samples []T) T { return quantile(samples, 0.5) }

func quantile[T time.Duration | float64](samples []T, q float64) T {
	slices.Sort(samples)
	return samples[int(q*float64(len(samples)-1)+0.5)]
}

func geometricMean(ratios []float64) float64 {
	sum := 0.0
	for _, ratio := range ratios {
		sum += math.Log(ratio)
	}
	return math.Exp(sum / float64(len(ratios)))
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.2f", d.Seconds()*1e3) }

// printTable prints rows whose cells are separated by tabs.
func printTable(b *testing.B, title string, rows []string) {
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	_, err := fmt.Fprintf(table, "\n%s\n%s\n", title, strings.Join(rows, "\n"))
	testenv.Must(b, err)
	testenv.Must(b, table.Flush())
}
