// Package worker is the enclave that runs parts of scans for brokers.
//
// It has no identity on disk, no policy and no data key, so it needs no provisioning and serves any
// broker. An order brings the keys of its own pages, and of the parcels that other parts have left
// for it. Between orders it keeps only ciphertext.
package worker

import (
	"context"
	"crypto/ed25519"
	"log/slog"
	"sync/atomic"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/workers/part"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery"
)

// An Identity is a key that lives as long as the process, and the report that binds it.
type Identity struct {
	key    ed25519.PrivateKey
	report []byte
}

// NewIdentity makes a key, and has the platform report on it.
func NewIdentity(report func(data []byte) ([]byte, error)) (id Identity, err error) {
	var public ed25519.PublicKey
	if public, id.key, err = ed25519.GenerateKey(nil); err == nil {
		id.report, err = report(part.Binding(public))
	}
	return id, err
}

// A Worker implements link.Enclave.
type Worker struct {
	Identity
	cache *page.Cache
	relay link.Depot
	log   *slog.Logger
	// offered opens the next order.
	offered atomic.Pointer[secret.Recipient]
}

// New returns a Worker that reads pages through a cache, and exchanges parcels through its relay.
func New(id Identity, cache *page.Cache, relay link.Depot, log *slog.Logger) *Worker {
	return &Worker{Identity: id, cache: cache, relay: relay, log: log}
}

// Control implements link.Enclave. A new offer ends the one before it.
func (w *Worker) Control(_ context.Context, message []byte) ([]byte, error) {
	switch string(message) {
	case link.AskAlive:
		return nil, nil
	case link.AskOffer:
		offer, once := part.NewOffer(w.key, w.report)
		w.offered.Store(once)
		return offer, nil
	}
	return nil, link.ErrMalformed
}

// Query implements link.Enclave: it carries out the order for its last offer.
func (w *Worker) Query(ctx context.Context, sealed []byte, _ []link.Call) ([]byte, error) {
	once := w.offered.Swap(nil)
	if once == nil {
		return nil, link.ErrMalformed
	}
	order, err := part.OpenOrder(once, sealed)
	if err != nil {
		return nil, link.ErrMalformed
	}
	defer order.Wipe()
	return order.SealAnswer(w.run(ctx, order)), nil
}

// run returns nil to decline. The broker then does the scan itself, and so finds out whether the
// cause is an error for its user.
func (w *Worker) run(ctx context.Context, order *part.Order) []byte {
	// Anyone can write an order, and a panic's value could quote data.
	defer func() {
		if recover() != nil {
			w.log.Error("an order was malformed, or hit a bug in the enclave")
		}
	}()
	leaves, err := database.Borrow(ctx, w.cache, order.Leaves)
	if err != nil {
		return nil
	}
	job := mongoquery.Part{Task: order.Task, Input: order.Input, MaxBytes: order.MaxResult, Depot: depot{ctx, w.relay}}
	result, err := mongoquery.RunPart(job, leaves, ctx.Err)
	if err != nil {
		return nil
	}
	return result
}
