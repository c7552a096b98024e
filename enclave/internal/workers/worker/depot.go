package worker

import (
	"context"
	"errors"
	"slices"
	"sync"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/secret"
)

// A depot passes parcels between the parts of a query, through relays that are not trusted. Each
// parcel is a page under a key of its own, and its receipt is that key and the page's ref. Receipts
// travel only inside answers and orders, so a parcel opens only in a part that the broker gave it to,
// and no other bytes pass for it.
type depot struct {
	ctx   context.Context
	relay link.Depot
}

func (d depot) Leave(parcels [][]byte) (receipts [][]byte, err error) {
	var all []link.Page
	for _, parcel := range parcels {
		key := secret.NewKey()
		ref, pieces := page.Seal(key, [][]byte{parcel})
		receipts, all = append(receipts, slices.Concat(key[:], ref)), append(all, pieces...)
		key.Wipe()
	}
	return receipts, d.relay.Leave(d.ctx, all)
}

func (d depot) Collect(receipts [][]byte) ([][]byte, error) {
	parcels, errs := make([][]byte, len(receipts)), make([]error, len(receipts))
	var collecting sync.WaitGroup
	for i, receipt := range receipts {
		key, ref := (*secret.Key)(receipt), page.Ref(receipt[len(secret.Key{}):])
		collecting.Go(func() { parcels[i], errs[i] = page.NewCache(d, 0).ReadPlain(d.ctx, key, ref) })
	}
	collecting.Wait()
	return parcels, errors.Join(errs...)
}

// Pages implements page.Source.
func (d depot) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	return d.relay.Collect(ctx, addresses)
}
