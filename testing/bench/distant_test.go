package bench

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

var (
	messageCount = flag.Int("messages", 250_000, "how many documents of 1 kB a distant backend holds")
	roundTrip    = flag.Duration("round-trip", 10*time.Millisecond, "how far away a distant backend is")
	distantCache = flag.Int("cache-mib", 32, "the enclave's cache in front of a distant backend")
)

const messagesPerThread = 25

func anyThread(random *rand.Rand) int32 {
	return random.Int32N(int32(*messageCount / messagesPerThread))
}

func message(random *rand.Rand, n int32) bson.D {
	return bson.D{
		{Key: "_id", Value: n}, {Key: "thread", Value: anyThread(random)}, {Key: "sent", Value: time.Unix(1_700_000_000+int64(n), 0)},
		{Key: "likes", Value: random.Int32N(500)}, {Key: "subject", Value: letters(random, 40)}, {Key: "body", Value: letters(random, 900)},
	}
}

// insertScattered inserts 1,000 documents whose ids lie all over the index on _id.
func insertScattered(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	docs := make([]bson.D, 1000)
	for i := range docs {
		docs[i] = message(random, 0)
		docs[i][0].Value = rand.Float64() * float64(*messageCount)
	}
	_, err := db.Collection("messages").InsertMany(ctx, docs)
	return err
}

// BenchmarkDistant puts both mongods a round trip away, and gives QShield a cache much smaller than the data.
func BenchmarkDistant(b *testing.B) {
	r := newDistantRig(b, *distantCache)
	r.generate("messages", *messageCount, message)
	r.index("messages", "thread")
	r.reportSpace()
	r.setRoundTrip(*roundTrip)

	reads := []read{
		{"by-id", finding("messages", withIDs(1, *messageCount), options.Find().SetLimit(1))},
		{"25-by-index", finding("messages", func(random *rand.Rand) bson.D { return where("thread", anyThread(random)) }, options.Find())},
		{"in-100", finding("messages", withIDs(100, *messageCount), options.Find())},
		{"sum", aggregating("messages", everything, where("$group", bson.D{{Key: "_id", Value: 1}, {Key: "likes", Value: where("$sum", "$likes")}}))},
	}
	t := rateTable{rig: r}
	for _, read := range reads {
		t.addRead(read.name, 1, read.query)
	}
	t.add("insert-1000", 1, insertScattered)
	t.print(fmt.Sprintf("Both mongods %v away, with a cache of %d MiB", *roundTrip, *distantCache))
	r.reportMemory()

	rows := []string{"request\tms\tkB fetched"}
	for _, read := range reads {
		b.Run("first-"+read.name, func(b *testing.B) {
			r.server.Stop()
			r.server.Restart()
			r.connect()
			_, before := r.relays[1].Bytes()
			start := time.Now()
			if _, err := read.query(b.Context(), r.sides[1], rand.New(rand.NewPCG(2, 2))); err != nil {
				b.Fatal(err)
			}
			_, after := r.relays[1].Bytes()
			rows = append(rows, fmt.Sprintf("%s\t%s\t%d", read.name, milliseconds(time.Since(start)), (after-before)/1000))
		})
	}
	printTable(b, "QShield's first request, with an empty cache", rows)
}
