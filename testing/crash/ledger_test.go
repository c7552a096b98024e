package crash

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
)

// A batch of documents goes through these stages, by one write each. Every write of the middle ones
// increments the documents' field "stage", so one that is lost, cut short or repeated shows.
const (
	unwritten = iota
	inserted
	updatedEach
	updatedTogether
	updatedAgain
	deleted
)

const (
	ledgerName = "ledger"
	// One batch in keepOneIn is never deleted.
	keepOneIn = 16
	maxBatch  = 24
)

// A batch is known to be at a stage from least to most. They differ while a write is in doubt.
type batch struct{ size, least, most int }

// A ledger remembers what was written to its collection, and what was acknowledged.
type ledger struct {
	mu      sync.Mutex
	batches []batch
}

func newLedger(t *testing.T, c client) *ledger {
	_, err := c.Collection(ledgerName).Indexes().CreateMany(t.Context(), []mongo.IndexModel{
		{Keys: bson.D{{Key: "batch", Value: 1}, {Key: "part", Value: 1}}, Options: options.Index().SetUnique(true)},
		{Keys: bson.M{"stage": 1}},
		{Keys: bson.M{"tags": 1}},
	})
	testenv.Must(t, err)
	return &ledger{}
}

// write starts a worker that takes batches through their stages, and leaves each at its first failure.
func (g *ledger) write(l *load, c client) {
	l.repeat(func(random *rand.Rand) {
		size, last := 2+random.IntN(maxBatch-1), deleted
		if random.IntN(keepOneIn) == 0 {
			last = updatedAgain
		}
		g.mu.Lock()
		number := len(g.batches)
		g.batches = append(g.batches, batch{size: size})
		g.mu.Unlock()
		for stage := inserted; stage <= last; stage++ {
			g.note(number, stage-1, stage)
			retryable, err := advance(l, c.Collection(ledgerName), number, size, stage, random)
			if !l.wrote("a write to the ledger", retryable && c.retries, err) {
				return
			}
			g.note(number, stage, stage)
		}
	})
}

func (g *ledger) note(number, least, most int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	b := &g.batches[number]
	b.least, b.most = max(b.least, least), max(b.most, most)
}

// advance makes the write that takes a batch to a stage, and says whether drivers can retry it.
func advance(l *load, c *mongo.Collection, number, size, stage int, random *rand.Rand) (retryable bool, err error) {
	update := bson.M{"$inc": bson.M{"stage": 1}, "$push": bson.M{"tags": random.IntN(1000)}}
	var writes []mongo.WriteModel
	switch stage {
	case updatedTogether:
		_, err = c.UpdateMany(l.ctx, bson.M{"batch": number}, update)
		return false, err
	case deleted:
		_, err = c.DeleteMany(l.ctx, bson.M{"batch": number})
		return false, err
	case inserted:
		for part := range size {
			doc := bson.M{"batch": number, "part": part, "stage": stage, "text": strings.Repeat("x", random.IntN(100))}
			writes = append(writes, mongo.NewInsertOneModel().SetDocument(doc))
		}
	default:
		for part := range size {
			writes = append(writes, mongo.NewUpdateOneModel().SetFilter(bson.M{"batch": number, "part": part}).SetUpdate(update))
		}
	}
	_, err = c.BulkWrite(l.ctx, writes)
	return true, err
}

func (g *ledger) known() []batch {
	g.mu.Lock()
	defer g.mu.Unlock()
	return slices.Clone(g.batches)
}

// verify compares the collection with the ledger. No write may be running.
func (g *ledger) verify(t *testing.T, c client) {
	t.Helper()
	var docs []struct{ Batch, Stage int }
	cursor, err := c.Collection(ledgerName).Find(t.Context(), bson.M{}, options.Find().SetProjection(bson.M{"batch": 1, "stage": 1}).SetBatchSize(1<<20))
	testenv.Must(t, err)
	testenv.Must(t, cursor.All(t.Context(), &docs))
	stages := map[int][]int{}
	for _, doc := range docs {
		stages[doc.Batch] = append(stages[doc.Batch], doc.Stage)
	}
	for number, b := range g.known() {
		found := stages[number]
		switch {
		case found == nil && (b.least == unwritten || b.most == deleted):
		case found == nil:
			t.Fatalf("batch %d is lost; it had reached stage %d", number, b.least)
		case len(found) != b.size || slices.Min(found) != slices.Max(found):
			t.Fatalf("batch %d, of %d documents, is half written: their stages are %v", number, b.size, found)
		case found[0] < b.least || found[0] > b.most:
			t.Fatalf("batch %d is at stage %d, want %d to %d", number, found[0], b.least, b.most)
		default: // what has been read may not be undone either
			g.note(number, found[0], found[0])
		}
	}
}
