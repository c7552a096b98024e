package crash

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
)

const (
	accounts       = 20
	openingBalance = 1000
)

// A bank moves money between accounts in transactions, each of which also leaves a receipt in
// another collection.
type bank struct {
	client
	transfers, audits atomic.Int64
}

type account struct{ Balance, Transfers int64 }

func newBank(t *testing.T, c client) *bank {
	var docs []bson.M
	for id := range accounts {
		docs = append(docs, bson.M{"_id": id, "balance": openingBalance})
	}
	_, err := c.Collection("accounts").InsertMany(t.Context(), docs)
	testenv.Must(t, err)
	testenv.Must(t, c.CreateCollection(t.Context(), "receipts"))
	return &bank{client: c}
}

// transact runs work under the driver's own retry loop.
func (c client) transact(ctx context.Context, work func(context.Context) error) error {
	return c.Client().UseSession(ctx, func(ctx context.Context) error {
		_, err := mongo.SessionFromContext(ctx).WithTransaction(ctx, func(ctx context.Context) (any, error) { return nil, work(ctx) })
		return err
	})
}

// transfer starts a worker that moves money.
func (b *bank) transfer(l *load) {
	l.repeat(func(random *rand.Rand) {
		from, to, amount := random.IntN(accounts), random.IntN(accounts), 1+random.IntN(100)
		err := b.transact(l.ctx, func(ctx context.Context) error {
			if _, err := b.Collection("accounts").UpdateByID(ctx, from, bson.M{"$inc": bson.M{"balance": -amount, "transfers": 1}}); err != nil {
				return err
			}
			if _, err := b.Collection("receipts").InsertOne(ctx, bson.M{"amount": amount}); err != nil {
				return err
			}
			_, err := b.Collection("accounts").UpdateByID(ctx, to, bson.M{"$inc": bson.M{"balance": amount}})
			return err
		})
		if l.wrote("a transfer", true, err) {
			b.transfers.Add(1)
		}
	})
}

// sum adds the accounts up, over several batches of one cursor.
func (b *bank) sum(ctx context.Context) (total account, err error) {
	cursor, err := b.Collection("accounts").Find(ctx, bson.M{}, options.Find().SetBatchSize(accounts/2))
	if err != nil {
		return total, err
	}
	var all []account
	err = cursor.All(ctx, &all)
	for _, a := range all {
		total.Balance, total.Transfers = total.Balance+a.Balance, total.Transfers+a.Transfers
	}
	return total, err
}

// audit starts a worker that checks snapshots: no money is missing, and each transfer has its receipt.
func (b *bank) audit(l *load) {
	l.repeat(func(*rand.Rand) {
		err := b.transact(l.ctx, func(ctx context.Context) error {
			least := b.transfers.Load()
			total, err := b.sum(ctx)
			if err != nil {
				return err
			}
			receipts, err := b.Collection("receipts").CountDocuments(ctx, bson.M{})
			if err == nil && (total.Balance != accounts*openingBalance || total.Transfers != receipts || receipts < least) {
				l.t.Errorf("after %d transfers, a snapshot has the totals %+v and %d receipts", least, total, receipts)
			}
			return err
		})
		if l.succeeded("an audit", true, err) {
			b.audits.Add(1)
		}
		time.Sleep(10 * time.Millisecond)
	})
}

// verify checks, once the workers have stopped, that each transfer was made exactly once.
func (b *bank) verify(t *testing.T) {
	t.Helper()
	total, err := b.sum(t.Context())
	testenv.Must(t, err)
	if want := (account{accounts * openingBalance, b.transfers.Load()}); total != want || want.Transfers == 0 || b.audits.Load() == 0 {
		t.Errorf("the totals are %+v after %d audits, want %+v", total, b.audits.Load(), want)
	}
}
