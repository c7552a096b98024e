package backend

import (
	"context"

	"example.com/qshield/backend/cluster"
	"example.com/qshield/internal/protocol/link"
)

// clustered is the storage of a host that has workers.
type clustered struct {
	*storage
	link.Workers
}

// join returns what the enclave is served: its storage, and the workers on NATS if there are URLs.
func (h *Host) join(ctx context.Context, urls string, s *storage) (link.Storage, error) {
	if urls == "" {
		return s, nil
	}
	conn, err := cluster.Connect(urls, "qshield host", h.log)
	if err != nil {
		return nil, err
	}
	context.AfterFunc(ctx, conn.Close)
	dispatcher, err := cluster.NewDispatcher(ctx, conn, s, h.log)
	return clustered{s, dispatcher}, err
}
