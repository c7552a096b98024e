package bench

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var (
	noteCount   = flag.Int("notes", 200_000, "how many documents the benchmarks of writes start with")
	fileMB      = flag.Int("file-mb", 30, "the size of the file that is written with GridFS")
	loggedNotes = flag.Int("logged-notes", 8000, "over how many inserts the backend's bytes are counted")
)

// Notes are spread over so many groups, so a group is 5% of them.
const noteGroups = 20

// note has 450 to 1,000 bytes.
func note(random *rand.Rand, n int32) bson.D {
	return bson.D{
		{Key: "_id", Value: n}, {Key: "author", Value: random.Int32N(10_000)}, {Key: "group", Value: random.Int32N(noteGroups)},
		{Key: "written", Value: time.Unix(1_700_000_000+int64(n), 0)}, {Key: "edits", Value: int32(0)},
		{Key: "title", Value: letters(random, 30)}, {Key: "text", Value: letters(random, 330+random.IntN(550))},
	}
}

func (r *rig) loadNotes() {
	r.generate("notes", *noteCount, note)
	r.index("notes", "author")
}

func insertNote(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	_, err := db.Collection("notes").InsertOne(ctx, note(random, 0)[1:])
	return err
}

var oneMoreEdit = where("$inc", where("edits", 1))

// editing returns a request that changes one of the first count notes.
func editing(count int) request {
	return func(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
		result, err := db.Collection("notes").UpdateByID(ctx, random.Int32N(int32(count)), oneMoreEdit)
		if err == nil && result.ModifiedCount != 1 {
			err = fmt.Errorf("modified %d documents", result.ModifiedCount)
		}
		return err
	}
}

func editGroup(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	result, err := db.Collection("notes").UpdateMany(ctx, where("group", random.Int32N(noteGroups)), oneMoreEdit)
	if err == nil && result.ModifiedCount < int64(*noteCount/noteGroups/2) {
		err = fmt.Errorf("modified %d documents", result.ModifiedCount)
	}
	return err
}

func uploading(size int) request {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content) // It never fails.
	return func(ctx context.Context, db *mongo.Database, _ *rand.Rand) error {
		_, err := db.GridFSBucket().UploadFromStream(ctx, "file", bytes.NewReader(content))
		return err
	}
}

// BenchmarkWrites compares rates of journaled writes. With "hot", all clients change one document.
func BenchmarkWrites(b *testing.B) {
	r := newRig(b)
	r.loadNotes()
	t := rateTable{rig: r}
	for _, clients := range []int{1, 16} {
		t.add("update", clients, editing(*noteCount))
	}
	t.add("hot", 16, editing(1))
	t.add("updateMany", 1, editGroup)
	for _, clients := range []int{1, 16} {
		t.add("insert", clients, insertNote)
	}
	t.add("GridFS", 1, uploading(*fileMB*1e6))
	t.print("Writes, journaled on both sides")
	r.reportMemory()
}

// BenchmarkFarWrites puts both mongods a round trip away, and gives QShield a cache much smaller than the data.
func BenchmarkFarWrites(b *testing.B) {
	r := newDistantRig(b, *distantCache)
	r.generate("notes", *messageCount, message)
	r.index("notes", "thread")
	r.setRoundTrip(*roundTrip)
	t := rateTable{rig: r}
	t.add("update", 16, editing(*messageCount))
	t.add("insert", 16, func(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
		_, err := db.Collection("notes").InsertOne(ctx, message(random, 0)[1:])
		return err
	})
	t.print(fmt.Sprintf("Writes with both mongods %v away, and a cache of %d MiB", *roundTrip, *distantCache))
}

// A longWrite goes over all notes.
type longWrite struct {
	name string
	run  func(ctx context.Context, notes *mongo.Collection) error
}

func piping(stages ...bson.D) func(context.Context, *mongo.Collection) error {
	return func(ctx context.Context, notes *mongo.Collection) error {
		_, err := notes.Aggregate(ctx, stages)
		return err
	}
}

func longWrites() []longWrite {
	loaded := where("_id", where("$lt", *noteCount))
	return []longWrite{
		{"updateMany", func(ctx context.Context, notes *mongo.Collection) error {
			_, err := notes.UpdateMany(ctx, loaded, oneMoreEdit)
			return err
		}},
		{"createIndexes", func(ctx context.Context, notes *mongo.Collection) error {
			_, err := notes.Indexes().CreateOne(ctx, mongo.IndexModel{Keys: where("title", 1)})
			return err
		}},
		{"$out", piping(where("$out", "copy"))},
		{"$merge", piping(where("$match", loaded), where("$project", where("seen", "$group")), where("$merge", "notes"))},
		{"insertMany", func(ctx context.Context, notes *mongo.Collection) error {
			random, docs := rand.New(rand.NewPCG(3, 3)), make([]bson.D, *noteCount/4)
			for i := range docs {
				docs[i] = append(note(random, 0)[1:], bson.E{Key: "draft", Value: true})
			}
			_, err := notes.InsertMany(ctx, docs)
			return err
		}},
		{"deleteMany", func(ctx context.Context, notes *mongo.Collection) error {
			_, err := notes.DeleteMany(ctx, where("_id", where("$gte", *noteCount/10)))
			return err
		}},
	}
}

// BenchmarkBeside reports how long small writes to a collection take while a long one goes over it. One
// client inserts, and one updates the first tenth of the documents.
func BenchmarkBeside(b *testing.B) {
	r := newRig(b)
	r.loadNotes()
	rows := []string{"long write\tmongod: its s\tsmall writes\tslowest ms\tQShield: its s\tsmall writes\tslowest ms"}
	for _, long := range longWrites() {
		b.Run(long.name, func(b *testing.B) {
			row := long.name
			for _, side := range r.sides {
				took, small := beside(b, side, long)
				row += fmt.Sprintf("\t%.1f\t%d\t%s", took.Seconds(), len(small), milliseconds(quantile(small, 1)))
			}
			rows = append(rows, row)
		})
	}
	printTable(b, "Small writes beside a long one", rows)
	r.reportMemory()
}

func beside(b *testing.B, db *mongo.Database, long longWrite) (took time.Duration, small []time.Duration) {
	var done atomic.Bool
	var clients sync.WaitGroup
	var mu sync.Mutex
	for i, do := range []request{insertNote, editing(*noteCount / 10)} {
		clients.Go(func() {
			for random, last := rand.New(rand.NewPCG(4, uint64(i))), false; !last; time.Sleep(2 * time.Millisecond) {
				last = done.Load()
				sent := time.Now()
				if err := do(b.Context(), db, random); err != nil {
					b.Error(err)
					return
				}
				mu.Lock()
				small = append(small, time.Since(sent))
				mu.Unlock()
			}
		})
	}
	start := time.Now()
	err := long.run(b.Context(), db.Collection("notes"))
	took = time.Since(start)
	time.Sleep(time.Second) // for the work that the long write leaves behind
	done.Store(true)
	clients.Wait()
	testenv.Must(b, err)
	return took, small
}

// BenchmarkBackendBytes counts the oplog bytes that one client's inserts of 450 bytes cause. QShield's include
// moving them all to pages, and deleting what that makes dead.
func BenchmarkBackendBytes(b *testing.B) {
	plain, backend := testenv.StartReplicaSet(b, 1), testenv.StartReplicaSet(b, 1)
	server := harness.Up(b, "--backend", backend.URI("qshield"))
	var perInsert [2]float64
	for i, side := range []struct {
		set *testenv.ReplicaSet
		uri string
	}{{plain, plain.URI("")}, {backend, server.URI}} {
		db, random := testenv.Connect(b, side.uri).Database("bench"), rand.New(rand.NewPCG(5, 5))
		testenv.Must(b, db.CreateCollection(b.Context(), "notes"))
		before := oplogBytes(b, side.set)
		for range *loggedNotes {
			doc := note(random, 0)[1:]
			doc[len(doc)-1].Value = letters(random, 330)
			_, err := db.Collection("notes").InsertOne(b.Context(), doc)
			testenv.Must(b, err)
		}
		if side.set == backend {
			testenv.Must(b, db.RunCommand(b.Context(), where("compact", "notes")).Err())
			time.Sleep(3 * time.Second) // for the host's collector
		}
		perInsert[i] = float64(oplogBytes(b, side.set)-before) / float64(*loggedNotes)
	}
	fmt.Printf("oplog bytes for an insert: mongod %.0f, QShield %.0f: %.1f×\n", perInsert[0], perInsert[1], perInsert[1]/perInsert[0])
}

func oplogBytes(b *testing.B, set *testenv.ReplicaSet) int64 {
	var stats struct{ Size int64 }
	testenv.Must(b, testenv.Connect(b, set.URI("")).Database("local").RunCommand(b.Context(), where("collStats", "oplog.rs")).Decode(&stats))
	return stats.Size
}
