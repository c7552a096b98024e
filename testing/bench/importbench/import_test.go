package importbench

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var (
	size   = flag.Int("documents", 1_000_000, "documents in the file")
	rounds = flag.Int("rounds", 3, "how often each side is measured")
)

// writeOrders writes lines of JSON without _id.
func writeOrders(b *testing.B, n int) string {
	f, err := os.Create(filepath.Join(b.TempDir(), "orders.json"))
	testenv.Must(b, err)
	w, random := bufio.NewWriter(f), rand.New(rand.NewPCG(1, 2))
	cities := []string{"Oslo", "Lagos", "São Paulo", "Kraków", "Hanoi"}
	for i := range n {
		_, err := fmt.Fprintf(w, `{"order":%d,"customer":"customer-%d","total":%.2f,"paid":%t,"at":{"$date":%q},"to":{"city":%q,"zip":"%05d"},"items":[%d,%d]}`+"\n",
			i, random.IntN(100_000), random.Float64()*500, i%7 != 0, time.Unix(1_700_000_000+int64(i), 0).UTC().Format(time.RFC3339),
			cities[random.IntN(len(cities))], random.IntN(100_000), random.IntN(1000), random.IntN(1000))
		if err != nil {
			b.Fatal(err)
		}
	}
	testenv.Must(b, errors.Join(w.Flush(), f.Close()))
	return f.Name()
}

func parse(b *testing.B, path string) (docs []bson.Raw) {
	content, err := os.ReadFile(path)
	testenv.Must(b, err)
	for line := range strings.Lines(string(content)) {
		var doc bson.Raw
		if err := bson.UnmarshalExtJSON([]byte(line), false, &doc); err != nil {
			b.Fatal(err)
		}
		docs = append(docs, doc)
	}
	return docs
}

// peakMiB returns a running process's highest resident memory, or zero where /proc does not tell it.
func peakMiB(pid int) (mib int) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(rest, &mib)
	return mib >> 10
}

// timeImport returns the command's time and its peak memory.
func timeImport(b *testing.B, server *harness.Server, collection, path string) (took time.Duration, mib int) {
	began := time.Now()
	for running := testenv.Start(b, server.Command("import", "-c", collection, path)); !running.Exited(); time.Sleep(10 * time.Millisecond) {
		mib = max(mib, peakMiB(running.PID()))
	}
	return time.Since(began), mib
}

func checkCount(b *testing.B, collection *mongo.Collection, want int) {
	got, err := collection.EstimatedDocumentCount(b.Context())
	if err != nil || got != int64(want) {
		b.Fatalf("%d of %d documents arrived: %v", got, want, err)
	}
}

func median(samples []time.Duration) float64 {
	slices.Sort(samples)
	return samples[len(samples)/2].Seconds()
}

func BenchmarkImport(b *testing.B) {
	journaled := options.Database().SetWriteConcern(writeconcern.Journaled())
	plain := testenv.Connect(b, testenv.StartMongod(b).URI("")).Database("test", journaled)
	server := harness.Up(b, "--backend", testenv.StartMongod(b).URI("qshield"))
	encrypted, path := server.Connect().Database("test"), writeOrders(b, *size)
	began := time.Now()
	docs := parse(b, path)
	parsing := time.Since(began)

	var driver, imports []time.Duration
	memory := func(n, importer int) string {
		return fmt.Sprintf("peak memory at %d documents: importer %d MiB, enclave %d MiB, host %d MiB", n, importer, peakMiB(server.Children()[0]), peakMiB(server.PID()))
	}
	var atSize string
	for round := range *rounds {
		name := fmt.Sprint("orders", round)
		began := time.Now()
		_, err := plain.Collection(name).InsertMany(b.Context(), docs)
		driver = append(driver, time.Since(began))
		testenv.Must(b, err)
		checkCount(b, plain.Collection(name), *size)

		took, mib := timeImport(b, server, name, path)
		checkCount(b, encrypted.Collection(name), *size)
		if imports = append(imports, took); round == 0 {
			atSize = memory(*size, mib)
		}
	}
	fmt.Printf("\n%d documents: InsertMany %.2f s (after %.2f s of parsing), qshield import %.2f s, ratio %.2f\n%s\n",
		*size, median(driver), parsing.Seconds(), median(imports), median(imports)/median(driver), atSize)
	b.ReportMetric(median(imports)/median(driver), "import/InsertMany")

	server.Stop()
	server.Restart() // so that the peaks are this import's own
	took, mib := timeImport(b, server, "large", writeOrders(b, 10**size))
	checkCount(b, encrypted.Collection("large"), 10**size)
	fmt.Printf("%s, in %.1f s\n", memory(10**size, mib), took.Seconds())
}
