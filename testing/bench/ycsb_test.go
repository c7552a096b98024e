package bench

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"sort"
	"sync/atomic"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

var recordCount = flag.Int("records", 100_000, "how many records YCSB starts with")

// A ycsb runs the operations of the Yahoo! Cloud Serving Benchmark (Cooper et al., 2010) on records of ten
// fields of 100 bytes.
type ycsb struct {
	// popularity holds the running sums of a Zipfian distribution, with the usual exponent of 0.99.
	popularity []float64
	// records counts those that each side has begun to insert.
	records map[*mongo.Database]*atomic.Int32
}

// recordKey scatters consecutive records over the key space.
func recordKey(n int32) string { return fmt.Sprint("user", uint64(n+1)*0x9E3779B97F4A7C15) }

func record(random *rand.Rand, n int32) bson.D {
	doc := bson.D{{Key: "_id", Value: recordKey(n)}}
	for i := range 10 {
		doc = append(doc, bson.E{Key: fmt.Sprint("field", i), Value: letters(random, 100)})
	}
	return doc
}

func (y *ycsb) rank(random *rand.Rand) int32 {
	return int32(sort.SearchFloat64s(y.popularity, random.Float64()*y.popularity[len(y.popularity)-1]))
}

// popular returns the key of a record. The popular ones lie all over the collection.
func (y *ycsb) popular(random *rand.Rand) string {
	const prime = 1_000_003
	return recordKey(int32(int64(y.rank(random)) * prime % int64(*recordCount)))
}

func (y *ycsb) read(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	return db.Collection("records").FindOne(ctx, where("_id", y.popular(random))).Err()
}

// readLatest favours the newest records. One that another client is still inserting is not found.
func (y *ycsb) readLatest(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	_, err := drain(db.Collection("records").Find(ctx, where("_id", recordKey(y.records[db].Load()-1-y.rank(random))), options.Find().SetLimit(1)))
	return err
}

func (y *ycsb) scan(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	some := options.Find().SetSort(where("_id", 1)).SetLimit(1 + random.Int64N(100))
	_, err := drain(db.Collection("records").Find(ctx, where("_id", where("$gte", y.popular(random))), some))
	return err
}

func (y *ycsb) insert(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	_, err := db.Collection("records").InsertOne(ctx, record(random, y.records[db].Add(1)-1))
	return err
}

func setField(ctx context.Context, db *mongo.Database, random *rand.Rand, key string) error {
	_, err := db.Collection("records").UpdateByID(ctx, key, where("$set", where(fmt.Sprint("field", random.IntN(10)), letters(random, 100))))
	return err
}

func (y *ycsb) update(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	return setField(ctx, db, random, y.popular(random))
}

func (y *ycsb) readModifyWrite(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	key := y.popular(random)
	if err := db.Collection("records").FindOne(ctx, where("_id", key)).Err(); err != nil {
		return err
	}
	return setField(ctx, db, random, key)
}

// mix returns a request that is the first one so many times in a hundred, and otherwise the second.
func mix(percent int, first, second request) request {
	return func(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
		if random.IntN(100) < percent {
			return first(ctx, db, random)
		}
		return second(ctx, db, random)
	}
}

func BenchmarkYCSB(b *testing.B) {
	r := newRig(b)
	r.generate("records", *recordCount, record)
	y := &ycsb{records: map[*mongo.Database]*atomic.Int32{}}
	for _, side := range r.sides {
		y.records[side] = new(atomic.Int32)
		y.records[side].Store(int32(*recordCount))
	}
	sum := 0.0
	for rank := range *recordCount {
		sum += math.Pow(float64(rank+1), -0.99)
		y.popularity = append(y.popularity, sum)
	}
	t := rateTable{rig: r}
	for _, w := range []struct {
		name string
		do   request
	}{
		{"A", mix(50, y.read, y.update)}, {"B", mix(95, y.read, y.update)}, {"C", y.read},
		{"F", mix(50, y.read, y.readModifyWrite)}, {"D", mix(95, y.readLatest, y.insert)}, {"E", mix(95, y.scan, y.insert)},
	} {
		t.add(w.name, 1, w.do)
		t.add(w.name, 16, w.do)
	}
	t.print("YCSB, writes journaled on both sides")
}
