package bench

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
)

var burst = flag.Duration("burst", 2*time.Second, "how long one round of small requests lasts")

const accounts = 100_000

func account(random *rand.Rand, n int32) bson.D {
	return bson.D{
		{Key: "number", Value: n}, {Key: "name", Value: fmt.Sprint("holder ", n)}, {Key: "balance", Value: random.Int32N(10_000)},
		{Key: "opened", Value: time.Unix(1_700_000_000+int64(n), 0)}, {Key: "note", Value: fmt.Sprintf("%016x%016x%016x", random.Uint64(), random.Uint64(), random.Uint64())},
	}
}

// A request does one thing and checks the reply.
type request func(ctx context.Context, db *mongo.Database, random *rand.Rand) error

func readByID(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	id := random.Int32N(accounts)
	doc, err := db.Collection("accounts").FindOne(ctx, bson.D{{Key: "_id", Value: id}}).Raw()
	if err == nil && doc.Lookup("number").Int32() != id {
		err = fmt.Errorf("asked for %d, got %v", id, doc)
	}
	return err
}

func readRange(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	const length = 20
	from := random.Int32N(accounts - length)
	cursor, err := db.Collection("accounts").Find(ctx, bson.D{{Key: "number", Value: bson.D{{Key: "$gte", Value: from}, {Key: "$lt", Value: from + length}}}})
	if err == nil && cursor.RemainingBatchLength() != length {
		err = fmt.Errorf("got %d documents of %d", cursor.RemainingBatchLength(), length)
	}
	return err
}

func insertOne(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	_, err := db.Collection("entries").InsertOne(ctx, account(random, random.Int32N(accounts)))
	return err
}

func updateByID(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	result, err := db.Collection("accounts").UpdateByID(ctx, random.Int32N(accounts), bson.D{{Key: "$inc", Value: bson.D{{Key: "balance", Value: 1}}}})
	if err == nil && result.ModifiedCount != 1 {
		err = fmt.Errorf("modified %d documents", result.ModifiedCount)
	}
	return err
}

// hammer repeats a request from several clients for one burst, and returns the rate and latencies.
func hammer(b *testing.B, db *mongo.Database, do request, clients, round int) (float64, []time.Duration) {
	latencies := make([][]time.Duration, clients)
	var wg sync.WaitGroup
	start := time.Now()
	for client := range clients {
		wg.Go(func() {
			random := rand.New(rand.NewPCG(uint64(round), uint64(client)))
			for sent := time.Now(); sent.Sub(start) < *burst; sent = time.Now() {
				if err := do(context.Background(), db, random); err != nil {
					b.Error(err)
					return
				}
				latencies[client] = append(latencies[client], time.Since(sent))
			}
		})
	}
	wg.Wait()
	all := slices.Concat(latencies...)
	return float64(len(all)) / time.Since(start).Seconds(), all
}

func BenchmarkSmall(b *testing.B) {
	r, random := newRig(b), rand.New(rand.NewPCG(1, 1))
	docs := make([]bson.Raw, accounts)
	for n := range int32(accounts) {
		var err error
		docs[n], err = bson.Marshal(append(bson.D{{Key: "_id", Value: n}}, account(random, n)...))
		r.must(err)
	}
	r.insert("accounts", docs)
	r.index("accounts", "number")

	table := rateTable{rig: r}
	for _, c := range []struct {
		name string
		do   request
	}{{"read", readByID}, {"range", readRange}, {"insert", insertOne}, {"update", updateByID}} {
		table.add(c.name, 1, c.do)
		table.add(c.name, 16, c.do)
	}
	table.print("Small requests, writes journaled on both sides")
}
