// Package worker is the enclave that runs tasks for brokers.
//
// It has no identity on disk, no policy and no data key, so it needs no provisioning and serves any
// broker. A task brings the keys of its own pages, and of the partitions that other tasks have left
// for it. Between tasks it keeps only ciphertext.
package worker

import (
	"context"
	"crypto/ed25519"
	"log/slog"
	"sync/atomic"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/workers/task"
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
		id.report, err = report(task.Binding(public))
	}
	return id, err
}

// A Worker implements link.Enclave.
type Worker struct {
	Identity
	cache *page.Cache
	relay link.PartitionStore
	log   *slog.Logger
	// offered opens the next task.
	offered atomic.Pointer[secret.Recipient]
}

// New returns a Worker that reads pages through a cache, and exchanges partitions through its relay.
func New(id Identity, cache *page.Cache, relay link.PartitionStore, log *slog.Logger) *Worker {
	return &Worker{Identity: id, cache: cache, relay: relay, log: log}
}

// Control implements link.Enclave. A new offer ends the one before it.
func (w *Worker) Control(_ context.Context, message []byte) ([]byte, error) {
	switch string(message) {
	case link.AskAlive:
		return nil, nil
	case link.AskOffer:
		offer, once := task.NewOffer(w.key, w.report)
		w.offered.Store(once)
		return offer, nil
	}
	return nil, link.ErrMalformed
}

// Query implements link.Enclave: it carries out the task for its last offer.
func (w *Worker) Query(ctx context.Context, sealed []byte, _ []link.Call) ([]byte, error) {
	once := w.offered.Swap(nil)
	if once == nil {
		return nil, link.ErrMalformed
	}
	t, err := task.Open(once, sealed)
	if err != nil {
		return nil, link.ErrMalformed
	}
	defer t.Wipe()
	return t.SealAnswer(w.run(ctx, t)), nil
}

// run returns nil to decline. The broker then does the scan itself, and so finds out whether the
// cause is an error for its user.
func (w *Worker) run(ctx context.Context, t *task.Task) []byte {
	// Anyone can write a task, and a panic's value could quote data.
	defer func() {
		if recover() != nil {
			w.log.Error("a task was malformed, or hit a bug in the enclave")
		}
	}()
	leaves, err := database.DecodeLeaves(ctx, w.cache, t.Leaves)
	if err != nil {
		return nil
	}
	job := mongoquery.Part{Task: t.Plan, Input: t.Input, MaxBytes: t.MaxResult, Depot: partitionStore{ctx, w.relay}}
	result, err := mongoquery.RunPart(job, leaves, ctx.Err)
	if err != nil {
		return nil
	}
	return result
}
