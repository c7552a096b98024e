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

// A partitionStore passes partitions between the tasks of a query, through relays that are not trusted. Each
// partition is a page under a key of its own, and its handle is that key and the page's ref. Handles
// travel only inside answers and tasks, so a partition opens only in a task that the broker gave it to,
// and no other bytes pass for it.
type partitionStore struct {
	ctx   context.Context
	relay link.PartitionStore
}

func (d partitionStore) Leave(partitions [][]byte) (handles [][]byte, err error) {
	var all []link.Page
	for _, partition := range partitions {
		key := secret.NewKey()
		ref, pieces := page.Seal(key, [][]byte{partition})
		handles, all = append(handles, slices.Concat(key[:], ref)), append(all, pieces...)
		key.Wipe()
	}
	return handles, d.relay.PutPartitions(d.ctx, all)
}

func (d partitionStore) Collect(handles [][]byte) ([][]byte, error) {
	partitions, errs := make([][]byte, len(handles)), make([]error, len(handles))
	var collecting sync.WaitGroup
	for i, handle := range handles {
		key, ref := (*secret.Key)(handle), page.Ref(handle[len(secret.Key{}):])
		collecting.Go(func() { partitions[i], errs[i] = page.NewCache(d, 0).ReadPlain(d.ctx, key, ref) })
	}
	collecting.Wait()
	return partitions, errors.Join(errs...)
}

// Pages implements page.Source.
func (d partitionStore) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	return d.relay.GetPartitions(ctx, addresses)
}
