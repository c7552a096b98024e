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
func (h *Host) join(ctx context.Context, endpoint cluster.Endpoint, s *storage) (link.Storage, error) {
	if endpoint.URLs == "" {
		return s, nil
	}
	dispatcher, err := endpoint.Dispatcher(ctx, s, h.log)
	return clustered{s, dispatcher}, err
}
