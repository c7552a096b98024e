package link

import (
	"context"
	"slices"
)

// A PartitionStore is what a worker's relay serves to its enclave, beside Storage. It carries the pieces of
// sealed partitions from one worker to another.
type PartitionStore interface {
	// PutPartitions keeps pieces for a while.
	PutPartitions(ctx context.Context, pieces []Page) error
	// GetPartitions returns the pieces that any worker has left, nil for one that is gone.
	GetPartitions(ctx context.Context, addresses []Address) ([][]byte, error)
}

// PutPartitions implements PartitionStore.
func (s remoteStorage) PutPartitions(ctx context.Context, pieces []Page) error {
	for chunk := range slices.Chunk(pieces, bytesPerWrite/MaxPage) {
		if err := s.do(ctx, opPutPartitions, pageParts(nil, chunk)...); err != nil {
			return err
		}
	}
	return nil
}

// GetPartitions implements PartitionStore.
func (s remoteStorage) GetPartitions(ctx context.Context, addresses []Address) ([][]byte, error) {
	return s.read(ctx, opGetPartitions, addresses)
}

func (s storageServer) partitions(ctx context.Context, o op, d *decoder) ([]byte, error) {
	store, ok := s.storage.(PartitionStore)
	if !ok {
		return nil, ErrUnavailable
	}
	if o == opGetPartitions {
		return answerRead(ctx, d, store.GetPartitions)
	}
	pieces := d.pages()
	if err := d.finish(); err != nil {
		return nil, err
	}
	return nil, store.PutPartitions(ctx, pieces)
}
