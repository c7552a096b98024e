package budget

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
	"example.com/qshield/testing/internal/workload"
)

const (
	soakDatabase = "soak"
	soakWorkers  = 4
	soakItems    = 4000
)

func fillSoak(admin *harness.Session) {
	items := make([]value.Doc, soakItems)
	for i := range items {
		items[i] = doc(`{"_id": %d, "kind": %d, "n": 0, "letter": "a", "text": "%0300d"}`, i, i%50, i)
	}
	admin.Must(workload.Insert("items", items))
	admin.Must(doc(`{"createIndexes": "items", "indexes": [{"name": "kind", "key": {"kind": 1, "n": 1}}]}`))
}

// A mixedWork is one client of the soak test. It leaves as much data as it found.
type mixedWork struct {
	ctx    context.Context
	db     *mongo.Database
	items  *mongo.Collection
	random *rand.Rand
}

func newMixedWork(t *testing.T, client *mongo.Client, random *rand.Rand) *mixedWork {
	db := client.Database(soakDatabase)
	return &mixedWork{t.Context(), db, db.Collection("items"), random}
}

// step does one piece of work. The first after a restart may find its connection gone.
func (w *mixedWork) step() error {
	pieces := []struct {
		weight int
		run    func() error
	}{{60, w.read}, {60, w.update}, {30, w.replace}, {16, w.scan}, {12, w.transact}, {10, w.abandonCursor}, {6, w.watch}, {4, w.redefine}, {1, w.spill}, {1, w.timeOut}}
	pick := w.random.IntN(200)
	for _, piece := range pieces {
		if pick -= piece.weight; pick < 0 {
			if err := piece.run(); !mongo.IsNetworkError(err) {
				return err
			}
			break
		}
	}
	return w.db.Client().Ping(w.ctx, nil)
}

func (w *mixedWork) item() bson.M { return bson.M{"_id": w.random.IntN(soakItems)} }

func (w *mixedWork) text() string { return fmt.Sprintf("%0300d", w.random.Int64()) }

func (w *mixedWork) read() error { return w.items.FindOne(w.ctx, w.item()).Err() }

func (w *mixedWork) update() error {
	_, err := w.items.UpdateOne(w.ctx, w.item(), bson.M{"$inc": bson.M{"n": 1}, "$set": bson.M{"text": w.text()}})
	return err
}

// replace inserts a batch, and deletes it.
func (w *mixedWork) replace() error {
	batch := w.random.Int64()
	docs := make([]any, 20)
	for i := range docs {
		docs[i] = bson.M{"kind": -batch, "text": w.text()}
	}
	if _, err := w.items.InsertMany(w.ctx, docs); err != nil {
		return err
	}
	_, err := w.items.DeleteMany(w.ctx, bson.M{"kind": -batch})
	return err
}

func (w *mixedWork) run(command value.Doc) error {
	return w.db.RunCommand(w.ctx, bson.Raw(command)).Err()
}

func (w *mixedWork) scan() error {
	return w.run(aggregate("items", `{"$match": {"kind": {"$gte": 0}}}, {"$group": {"_id": "$kind", "n": {"$sum": "$n"}}},
		{"$lookup": {"from": "items", "localField": "_id", "foreignField": "_id", "as": "item"}}`))
}

func (w *mixedWork) transact() error {
	return w.db.Client().UseSession(w.ctx, func(ctx context.Context) error {
		abort := errors.New("aborted on purpose")
		_, err := mongo.SessionFromContext(ctx).WithTransaction(ctx, func(ctx context.Context) (any, error) {
			_, err := w.items.UpdateOne(ctx, w.item(), bson.M{"$inc": bson.M{"n": 1}})
			if err == nil && w.random.IntN(3) == 0 {
				err = abort
			}
			return nil, err
		})
		if errors.Is(err, abort) {
			return nil
		}
		return err
	})
}

func (w *mixedWork) abandonCursor() error {
	cursor, err := w.items.Find(w.ctx, bson.M{}, options.Find().SetBatchSize(50).SetSort(bson.M{"text": 1}))
	if err != nil {
		return err
	}
	for i := 0; i < 120 && cursor.Next(w.ctx); {
		i++
	}
	return errors.Join(cursor.Err(), cursor.Close(w.ctx))
}

func (w *mixedWork) watch() error {
	stream, err := w.items.Watch(w.ctx, mongo.Pipeline{})
	if err != nil {
		return err
	}
	if err = w.update(); err == nil {
		stream.Next(w.ctx)
	}
	// The history is tiny, so a stream that is slow to read may lose its place.
	if refusal, ok := errors.AsType[mongo.CommandError](stream.Err()); !ok || errcode.Code(refusal.Code) != errcode.ChangeStreamHistoryLost {
		err = errors.Join(err, stream.Err())
	}
	return errors.Join(err, stream.Close(w.ctx))
}

// redefine makes a collection with an index, and drops it.
func (w *mixedWork) redefine() error {
	name := fmt.Sprint("copy", w.random.Int64())
	return errors.Join(
		w.run(aggregate("items", fmt.Sprintf(`{"$limit": 200}, {"$out": %q}`, name))),
		w.run(doc(`{"createIndexes": %q, "indexes": [{"name": "text", "key": {"text": 1}}]}`, name)),
		w.db.Collection(name).Drop(w.ctx))
}

func (w *mixedWork) spill() error {
	return w.run(aggregate("items", `{"$set": {"s": "`+strings.Repeat("x", 500)+`"}}, {"$sort": {"text": 1}}, {"$match": {"$expr": {"$eq": ["$$ROOT", {"$rand": {}}]}}}`))
}

func (w *mixedWork) timeOut() error {
	if err := w.run(aggregate("items", `{"$match": {"$expr": `+endless+`}}`).With("maxTimeMS", value.Int32(20))); !mongo.IsTimeout(err) {
		return fmt.Errorf("an endless query: %w", err)
	}
	return nil
}

// endless is an expression that takes hours, and little memory.
const endless = `{"$reduce": {"input": {"$range": ["$_id", 100000]}, "initialValue": 0, "in":
	{"$reduce": {"input": {"$range": ["$_id", 100000]}, "initialValue": 0, "in": {"$add": ["$$value", 1]}}}}}`
