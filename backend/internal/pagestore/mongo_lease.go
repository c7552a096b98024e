package pagestore

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"example.com/qshield/internal/protocol/link"
)

// leaseTerm is how long a reader that died holds up collection. It runs on the backend's clock.
const leaseTerm = 2 * time.Minute

// A leasedReader keeps hosts from collecting pages while it is open.
type leasedReader struct {
	store    *mongoStore
	id       bson.ObjectID
	stop     context.CancelFunc
	renewing sync.WaitGroup

	mu sync.Mutex
	// lapse is why the lease could not be taken or renewed.
	lapse error
}

// ReadMongo opens the store in the URI's database for reading. It writes nothing but its lease, and does
// without one if the backend refuses that.
func ReadMongo(ctx context.Context, uri string) (Reader, error) {
	store, err := dialMongo(ctx, uri)
	if err != nil {
		return nil, err
	}
	r := &leasedReader{store: store, id: bson.NewObjectID()}
	if r.lapse = r.renew(ctx); r.lapse != nil && !link.IsRefusal(r.lapse) {
		return nil, errors.Join(fmt.Errorf("cannot take a lease on the backend: %w", r.lapse), store.Close())
	}
	ctx, r.stop = context.WithCancel(context.WithoutCancel(ctx))
	r.renewing.Go(func() { r.keep(ctx) })
	return r, nil
}

func unexpired() bson.M { return bson.M{"$expr": bson.M{"$gt": bson.A{"$until", "$$NOW"}}} }

func (r *leasedReader) renew(ctx context.Context) error {
	extend := bson.A{bson.M{"$set": bson.M{"until": bson.M{"$add": bson.A{"$$NOW", leaseTerm.Milliseconds()}}}}}
	_, err := r.store.leases.UpdateByID(ctx, r.id, extend, options.UpdateOne().SetUpsert(true))
	return classify(err)
}

func (r *leasedReader) keep(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(leaseTerm / 8):
			err := r.renew(ctx)
			r.mu.Lock()
			r.lapse = err
			r.mu.Unlock()
		}
	}
}

func (r *leasedReader) Head(ctx context.Context) ([]byte, error) {
	head, _, err := r.store.readHead(ctx, readconcern.Local())
	return head, err
}

func (r *leasedReader) Heads(ctx context.Context, from uint64) ([][]byte, error) {
	return r.store.Heads(ctx, from)
}

// Pages needs the lease only to tell a page that was collected from one that is lost.
func (r *leasedReader) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	pages, err := r.store.Pages(ctx, addresses)
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil && r.lapse != nil && slices.ContainsFunc(pages, func(page []byte) bool { return page == nil }) {
		return nil, fmt.Errorf("a page is gone, perhaps collected by a running host, since this reader has no lease; stop the hosts, and try again: %w", r.lapse)
	}
	return pages, err
}

// Close gives up the lease, and clears away those that have expired.
func (r *leasedReader) Close() error {
	r.stop()
	r.renewing.Wait()
	_, err := r.store.leases.DeleteMany(context.Background(), bson.M{"$or": bson.A{bson.M{"_id": r.id}, bson.M{"$nor": bson.A{unexpired()}}}})
	if err = classify(err); link.IsRefusal(err) {
		err = nil // If there is a lease, it runs out.
	}
	return errors.Join(err, r.store.Close())
}
