package link

import (
	"context"
	"slices"
)

// A Depot is what a worker's relay serves to its enclave, beside Storage. It carries the pieces of
// sealed parcels from one worker to another.
type Depot interface {
	// Leave keeps pieces for a while.
	Leave(ctx context.Context, pieces []Page) error
	// Collect returns the pieces that any worker has left, nil for one that is gone.
	Collect(ctx context.Context, addresses []Address) ([][]byte, error)
}

// Leave implements Depot.
func (s remoteStorage) Leave(ctx context.Context, pieces []Page) error {
	for chunk := range slices.Chunk(pieces, bytesPerWrite/MaxPage) {
		if err := s.do(ctx, opLeave, pageParts(nil, chunk)...); err != nil {
			return err
		}
	}
	return nil
}

// Collect implements Depot.
func (s remoteStorage) Collect(ctx context.Context, addresses []Address) ([][]byte, error) {
	return s.read(ctx, opCollect, addresses)
}

func (s storageServer) depot(ctx context.Context, o op, d *decoder) ([]byte, error) {
	depot, ok := s.storage.(Depot)
	if !ok {
		return nil, ErrUnavailable
	}
	if o == opCollect {
		return answerRead(ctx, d, depot.Collect)
	}
	pieces := d.pages()
	if err := d.finish(); err != nil {
		return nil, err
	}
	return nil, depot.Leave(ctx, pieces)
}
