package crash

import (
	"errors"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
)

// crates is more documents than one slice takes, or than are indexed in one step.
const crates = 1500

// A warehouse puts crates in a collection that others use too, and makes every kind of long write to them.
type warehouse struct {
	*mongo.Collection
	// Each crate's field "swept" counts the multi-updates and merges that reached it, and "each" the
	// retried batches, which reach every crate once.
	sweptAtLeast, sweptAtMost, each atomic.Int64
}

var isCrate = bson.M{"crate": bson.M{"$exists": true}}

func newWarehouse(t *testing.T, c client, collection string) *warehouse {
	var docs []bson.M
	for n := range crates {
		docs = append(docs, bson.M{"_id": -1 - n, "crate": n, "swept": 0, "each": 0, "label": strings.Repeat("x", n%200)})
	}
	w := &warehouse{Collection: c.Collection(collection)}
	_, err := w.InsertMany(t.Context(), docs)
	testenv.Must(t, err)
	return w
}

// work starts a worker that changes all crates, and one that builds and drops indexes.
func (w *warehouse) work(l *load) {
	l.repeat(func(random *rand.Rand) {
		switch random.IntN(4) {
		case 0:
			w.sweep(l, func() error {
				_, err := w.UpdateMany(l.ctx, isCrate, bson.M{"$inc": bson.M{"swept": 1}})
				return err
			})
		case 1:
			add := bson.A{bson.M{"$set": bson.M{"swept": bson.M{"$add": bson.A{"$swept", 1}}}}}
			w.sweep(l, func() error {
				_, err := w.Aggregate(l.ctx, bson.A{bson.M{"$match": isCrate}, bson.M{"$merge": bson.M{"into": w.Name(), "whenMatched": add}}})
				return err
			})
		case 2:
			_, err := w.Aggregate(l.ctx, bson.A{bson.M{"$match": isCrate}, bson.M{"$out": "copy"}})
			l.succeeded("an $out", false, err)
		default:
			w.changeEach(l)
		}
	})
	l.repeat(func(random *rand.Rand) {
		field := []string{"crate", "swept", "each", "value"}[random.IntN(4)]
		index := options.Index().SetName("passing").SetPartialFilterExpression(bson.M{field: bson.M{"$exists": true}}).SetUnique(field == "crate")
		err := w.Indexes().DropOne(l.ctx, "passing")
		if refusal, ok := errors.AsType[mongo.ServerError](err); err == nil || ok && refusal.HasErrorCode(int(errcode.IndexNotFound)) {
			_, err = w.Indexes().CreateOne(l.ctx, mongo.IndexModel{Keys: bson.D{{Key: field, Value: 1}, {Key: "label", Value: 1}}, Options: index})
		}
		l.succeeded("an index build", false, err)
	})
}

func (w *warehouse) sweep(l *load, write func() error) {
	w.sweptAtMost.Add(1)
	if l.succeeded("a write to all crates", false, write()) {
		w.sweptAtLeast.Add(1)
	}
}

func (w *warehouse) changeEach(l *load) {
	var writes []mongo.WriteModel
	for n := range crates {
		writes = append(writes, mongo.NewUpdateOneModel().SetFilter(bson.M{"_id": -1 - n}).SetUpdate(bson.M{"$inc": bson.M{"each": 1}}))
	}
	result, err := w.BulkWrite(l.ctx, writes)
	if l.succeeded("a retryable batch", true, err) {
		if w.each.Add(1); result.ModifiedCount != crates {
			l.t.Errorf("a batch modified %d of %d crates", result.ModifiedCount, crates)
		}
	}
}

// verify checks the crates and their copy. No write may be running.
func (w *warehouse) verify(t *testing.T) {
	t.Helper()
	right, err := w.CountDocuments(t.Context(), bson.M{
		"each": w.each.Load(), "swept": bson.M{"$gte": w.sweptAtLeast.Load(), "$lte": w.sweptAtMost.Load()},
	})
	testenv.Must(t, err)
	copied, err := w.Database().Collection("copy").CountDocuments(t.Context(), isCrate)
	testenv.Must(t, err)
	if right != crates || copied != 0 && copied != crates {
		t.Fatalf("of %d crates, %d have had each write once, and %d are in the copy", crates, right, copied)
	}
}
