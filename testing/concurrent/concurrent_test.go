// Package concurrent runs every kind of request at once against the built product. With -race the product
// is built with the detector too, and a report from any of its processes fails the test.
package concurrent

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

const (
	accounts, balance = 3000, 100
	writers, rounds   = 4, 25
)

// A bank has a fixed amount of money, so every snapshot has the same total.
type bank struct {
	accounts, events *mongo.Collection
}

func (b bank) transfer(ctx context.Context, from, to int) error {
	return b.accounts.Database().Client().UseSession(ctx, func(ctx context.Context) error {
		_, err := mongo.SessionFromContext(ctx).WithTransaction(ctx, func(ctx context.Context) (any, error) {
			if _, err := b.accounts.UpdateByID(ctx, from, bson.M{"$inc": bson.M{"balance": -1}}); err != nil {
				return nil, err
			}
			return b.accounts.UpdateByID(ctx, to, bson.M{"$inc": bson.M{"balance": 1}})
		})
		return err
	})
}

// audit adds the balances up in the enclave, and again over a cursor of several batches.
func (b bank) audit(ctx context.Context) error {
	for _, pipeline := range []bson.A{
		{bson.M{"$group": bson.M{"_id": "$branch", "balance": bson.M{"$sum": "$balance"}}}},
		{bson.M{"$sort": bson.M{"balance": 1}}},
	} {
		cursor, err := b.accounts.Aggregate(ctx, pipeline, options.Aggregate().SetBatchSize(1000))
		if err != nil {
			return err
		}
		var rows []struct{ Balance int }
		if err := cursor.All(ctx, &rows); err != nil {
			return err
		}
		total := 0
		for _, row := range rows {
			total += row.Balance
		}
		if total != accounts*balance {
			return fmt.Errorf("the total is %d", total)
		}
	}
	return nil
}

func TestEverythingAtOnce(t *testing.T) {
	server, ctx := harness.Up(t), t.Context()
	db := server.Connect().Database("bank")
	b := bank{db.Collection("accounts"), db.Collection("events")}
	var docs []any
	for id := range accounts {
		docs = append(docs, bson.M{"_id": id, "branch": id % 7, "balance": balance, "note": "hidden"})
	}
	_, err := b.accounts.InsertMany(ctx, docs)
	testenv.Must(t, err)
	clerkURI := server.AddUser("clerk")
	server.Run("grant", "clerk", "bank.accounts", "--read", "--hide", "note")
	clerk := bank{accounts: testenv.Connect(t, clerkURI).Database("bank").Collection("accounts")}
	stream, err := b.events.Watch(ctx, bson.A{})
	testenv.Must(t, err)

	var work sync.WaitGroup
	repeat := func(times int, step func(round int) error) {
		work.Go(func() {
			for round := range times {
				if err := step(round); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	for writer := range uint64(writers) {
		random := rand.New(rand.NewPCG(writer, 0))
		repeat(rounds, func(int) error { return b.transfer(ctx, random.IntN(20), random.IntN(accounts)) })
		repeat(rounds, func(round int) error {
			_, inserted := b.events.InsertOne(ctx, bson.M{"round": round})
			_, counted := db.Collection("counter").UpdateByID(ctx, 0, bson.M{"$inc": bson.M{"n": 1}}, options.UpdateOne().SetUpsert(true))
			return errors.Join(inserted, counted)
		})
	}
	repeat(rounds/2, func(int) error { return b.audit(ctx) })
	repeat(rounds/2, func(int) error { return clerk.audit(ctx) })
	repeat(2, func(round int) error {
		_, updated := b.accounts.UpdateMany(ctx, bson.M{}, bson.M{"$set": bson.M{"round": round}})
		_, indexed := b.accounts.Indexes().CreateOne(ctx, mongo.IndexModel{Keys: bson.M{[]string{"balance", "branch"}[round]: 1}})
		return errors.Join(updated, indexed)
	})
	repeat(writers*rounds, func(round int) error {
		if !stream.Next(ctx) {
			return fmt.Errorf("the stream ended after %d events: %w", round, stream.Err())
		}
		return nil
	})
	server.AddUser("passing")
	server.Run("grant", "passing", "bank.*", "--read")
	server.Run("rotate", "bank.accounts")
	server.Run("user", "revoke", "passing")
	work.Wait()

	var counter struct{ N int }
	testenv.Must(t, db.Collection("counter").FindOne(ctx, bson.M{}).Decode(&counter))
	if counter.N != writers*rounds {
		t.Errorf("the counter is at %d", counter.N)
	}
	testenv.Must(t, b.audit(ctx))
	server.Run("check")
}
