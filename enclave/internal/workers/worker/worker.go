// Package worker is the enclave that runs tasks for brokers.
//
// It has no identity on disk, no policy and no data key, so it needs no provisioning, and serves any
// broker that has its secret. A task brings the keys of its own pages, and of the partitions that
// other tasks have left for it. Between tasks it keeps only ciphertext.
package worker

import (
	"bytes"
	"context"
	"log/slog"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/database/access"
	"example.com/qshield/enclave/internal/keys/workerkeys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery"
)

// A Worker implements link.Enclave.
type Worker struct {
	id      *workerkeys.Identity
	cache   *page.Cache
	relay   link.PartitionStore
	account *account.Account
	log     *slog.Logger
}

// New returns a Worker that reads pages through a cache, and exchanges partitions through its relay.
func New(id *workerkeys.Identity, cache *page.Cache, relay link.PartitionStore, memory *account.Account, log *slog.Logger) *Worker {
	return &Worker{id: id, cache: cache, relay: relay, account: memory, log: log}
}

// Control implements link.Enclave. A new offer ends the one before it.
func (w *Worker) Control(_ context.Context, message []byte) ([]byte, error) {
	if string(message) == link.AskAlive {
		return nil, nil
	}
	if challenge, ok := bytes.CutPrefix(message, []byte(link.AskOffer)); ok && len(challenge) == len(workerkeys.Challenge{}) {
		return w.id.Offer(workerkeys.Challenge(challenge))
	}
	return nil, link.ErrMalformed
}

// Query implements link.Enclave: it carries out the task for its last offer.
func (w *Worker) Query(ctx context.Context, sealed []byte, _ []link.Call) ([]byte, error) {
	t, err := w.id.Open(sealed)
	if err != nil {
		w.log.Warn("refused a task", "cause", err)
		return nil, link.ErrMalformed
	}
	defer t.Wipe()
	return t.SealAnswer(w.run(ctx, t)), nil
}

// run returns nil to decline. The broker then does the scan itself, and so finds out whether the
// cause is an error for its user.
func (w *Worker) run(ctx context.Context, t *workerkeys.Task) []byte {
	// A panic's value could quote data, so it is not logged.
	defer func() {
		if recover() != nil {
			w.log.Error("a task was malformed, or hit a bug in the enclave")
		}
	}()
	// A worker has one task at a time, and does not know whose. So the task has the owner's share: nearly all.
	request, err := w.account.Admit(ctx, "", true, len(t.Plan)+len(t.Input))
	if err != nil {
		return nil
	}
	defer request.Close()
	leaves, err := access.DecodeLeaves(ctx, w.cache, t.Leaves)
	if err != nil {
		return nil
	}
	part := mongoquery.Part{Task: t.Plan, Input: t.Input, MaxBytes: t.MaxResult, Depot: partitionStore{ctx, w.relay}, Memory: request.NewCharge()}
	result, err := mongoquery.RunPart(part, leaves, ctx.Err)
	if err != nil {
		return nil
	}
	return result
}
