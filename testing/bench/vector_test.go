package bench

import (
	"encoding/binary"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

var (
	vectors      = flag.Int("vectors", 100_000, "how many documents the vector benchmark has")
	vectorArrays = flag.Bool("vector-arrays", false, "store arrays of doubles, and not binary vectors")
)

const dimensions = 384

// embeddings returns vectors that lie round a hundred topics, and a file of them.
func embeddings(b *testing.B, random *rand.Rand, count int) (all [][]float32, path string) {
	var file []byte
	for range count {
		topic, v := rand.New(rand.NewPCG(random.Uint64N(100), 0)), make([]float32, dimensions)
		for i := range v {
			v[i] = float32(topic.NormFloat64() + 2*random.NormFloat64())
		}
		var err error
		file, err = binary.Append(file, binary.LittleEndian, v)
		testenv.Must(b, err)
		all = append(all, v)
	}
	path = filepath.Join(b.TempDir(), "vectors")
	testenv.Must(b, os.WriteFile(path, file, 0o600))
	return all, path
}

// BenchmarkVectors compares the ten nearest by cosine with brute force in NumPy, on plaintext in memory.
func BenchmarkVectors(b *testing.B) {
	random := rand.New(rand.NewPCG(1, 1))
	stored, storedFile := embeddings(b, random, *vectors)
	queries, queryFile := embeddings(b, random, 20**rounds)
	db := harness.Up(b, "--backend", testenv.StartMongod(b).URI("qshield")).Connect().Database("bench")
	id := 0
	for some := range slices.Chunk(stored, 2000) {
		docs := make([]bson.D, len(some))
		for i, v := range some {
			var embedding any = bson.NewVector(v).Binary()
			if *vectorArrays {
				embedding = v
			}
			docs[i] = bson.D{{Key: "_id", Value: id}, {Key: "kind", Value: id % 8}, {Key: "embedding", Value: embedding}}
			id++
		}
		_, err := db.Collection("passages").InsertMany(b.Context(), docs)
		testenv.Must(b, err)
	}
	session, start := harness.NewSession(b, db), time.Now()
	session.Must(extjson.Doc(fmt.Sprintf(`{"createSearchIndexes": "passages", "indexes": [{"type": "vectorSearch", "definition": {"fields": [
		{"type": "vector", "path": "embedding", "numDimensions": %d, "similarity": "cosine"}, {"type": "filter", "path": "kind"}]}}]}`, dimensions)))
	built := time.Since(start)

	search := func(query []float32, filter bson.M) (ids []string, took time.Duration) {
		command, err := bson.Marshal(bson.D{{Key: "aggregate", Value: "passages"}, {Key: "cursor", Value: bson.M{}}, {Key: "pipeline", Value: []bson.M{
			{"$vectorSearch": bson.M{"index": "default", "path": "embedding", "queryVector": query, "exact": true, "limit": 10, "filter": filter}},
			{"$project": bson.M{"score": bson.M{"$meta": "vectorSearchScore"}}},
		}}})
		testenv.Must(b, err)
		start := time.Now()
		for _, doc := range harness.Batch(session.Must(value.Doc(command))) {
			ids = append(ids, fmt.Sprint(doc.Doc().Get("_id").Int64()))
		}
		return ids, time.Since(start)
	}
	numpy := exec.Command("python3", "testdata/nearest.py", strconv.Itoa(dimensions), storedFile, queryFile)
	numpy.Env = append(os.Environ(), "PYTHONPATH="+testenv.Pip(b, "numpy==2.4.6"))
	var plain, shielded, filtered []time.Duration
	for i, line := range strings.Split(strings.TrimSpace(testenv.Run(b, numpy)), "\n") {
		want := strings.Fields(line)
		seconds, err := strconv.ParseFloat(want[0], 64)
		testenv.Must(b, err)
		got, took := search(queries[i], bson.M{})
		if !slices.Equal(got, want[1:]) {
			b.Fatalf("got %v, and brute force gives %v", got, want[1:])
		}
		_, tookFiltered := search(queries[i], bson.M{"kind": 3})
		plain, shielded, filtered = append(plain, time.Duration(seconds*1e9)), append(shielded, took), append(filtered, tookFiltered)
	}
	printTable(b, fmt.Sprintf("The ten nearest of %d vectors of %d floats; the index took %.1f s to build", *vectors, dimensions, built.Seconds()), []string{
		"NumPy ms\tQShield ms\ttimes as long\tQShield ms among one kind in 8",
		fmt.Sprintf("%s\t%s\t%.2f\t%s", milliseconds(median(plain)), milliseconds(median(shielded)),
			median(shielded).Seconds()/median(plain).Seconds(), milliseconds(median(filtered))),
	})
}
