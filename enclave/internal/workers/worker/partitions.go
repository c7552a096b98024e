package worker

import (
	"context"
	"errors"
	"sync"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/link"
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
		key := keys.NewTemporary()
		ref, pieces, err := page.Seal(key, [][]byte{partition})
		if err != nil {
			return nil, err
		}
		handle, err := key.ExportPage(nil, page.Salt(pieces[0].Data))
		if err != nil {
			return nil, err
		}
		handles, all = append(handles, append(handle, ref...)), append(all, pieces...)
	}
	return handles, d.relay.PutPartitions(d.ctx, all)
}

func (d partitionStore) Collect(handles [][]byte) ([][]byte, error) {
	partitions, errs := make([][]byte, len(handles)), make([]error, len(handles))
	var collecting sync.WaitGroup
	for i, handle := range handles {
		collecting.Go(func() { partitions[i], errs[i] = d.collect(handle) })
	}
	collecting.Wait()
	return partitions, errors.Join(errs...)
}

func (d partitionStore) collect(handle []byte) ([]byte, error) {
	split := min(keys.ExportedSize, len(handle))
	data, err := page.NewCache(d, 0).Read(d.ctx, handle[split:])
	if err != nil {
		return nil, err
	}
	p, err := page.OpenExported(handle[:split], data)
	if err != nil {
		return nil, err
	}
	return p.Section(0)
}

// Pages implements page.Source.
func (d partitionStore) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	return d.relay.GetPartitions(ctx, addresses)
}
