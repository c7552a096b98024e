package cluster

import (
	"context"
	"encoding/hex"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"example.com/qshield/internal/protocol/link"
)

const (
	// A partitionStore drops a piece after partitionLife, or sooner to stay within partitionBytes. It outlives its first
	// reader so that a task can be run again.
	partitionLife  = 2 * time.Minute
	partitionBytes = 512 << 20
	// pieceOverhead is about what a subscription and its goroutine take.
	pieceOverhead = 16 << 10
)

// A partitionStore serves the pieces of the partitions that its worker has left, and fetches those of any worker.
// It implements link.PartitionStore.
type partitionStore struct {
	conn  *connection
	limit int

	mu    sync.Mutex
	held  []heldPiece // oldest first
	bytes int
}

type heldPiece struct {
	serving *nats.Subscription
	size    int
	until   time.Time
}

func pieceSubject(address link.Address) string { return piecePrefix + hex.EncodeToString(address[:]) }

func (d *partitionStore) PutPartitions(_ context.Context, pieces []link.Page) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	time.AfterFunc(partitionLife+pulse, d.trim)
	for _, piece := range pieces {
		serving, err := d.conn.Load().Subscribe(pieceSubject(piece.Address), func(request *nats.Msg) {
			_ = answer(d.conn.Load(), request, piece.Data, nil) // The reader reports a piece that does not come.
		})
		if err != nil {
			return err
		}
		size := len(piece.Data) + pieceOverhead
		d.held, d.bytes = append(d.held, heldPiece{serving, size, time.Now().Add(partitionLife)}), d.bytes+size
	}
	d.drop()
	return nil
}

func (d *partitionStore) trim() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.drop()
}

// drop lets the oldest pieces go. The caller holds mu.
func (d *partitionStore) drop() {
	for len(d.held) > 0 && (d.bytes > d.limit || time.Now().After(d.held[0].until)) {
		unsubscribe(d.held[0].serving)
		d.bytes -= d.held[0].size
		d.held[0], d.held = heldPiece{}, d.held[1:]
	}
}

func (d *partitionStore) GetPartitions(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	pieces := make([][]byte, len(addresses))
	for i, address := range addresses {
		msg, err := ask(ctx, d.conn.Load(), pieceSubject(address), nil, patience)
		if errors.Is(err, nats.ErrNoResponders) {
			continue
		}
		if err == nil {
			pieces[i], err = unwrap(ctx, d.conn.Load(), msg)
		}
		if err != nil {
			return nil, err
		}
	}
	return pieces, nil
}
