// Package broker is the enclave as the host sees it. It is provisioned by its owner, unlocks tokens,
// admits the host's operator calls, runs the plan, and signs what it answers.
//
// Only two things leave it in the clear: control responses, and the fact that a token did not open.
package broker

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/keys/identity"
	"example.com/qshield/enclave/internal/keys/workerkeys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/workers/pool"
	"example.com/qshield/internal/process/solo"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// Options size a Broker.
type Options struct {
	Store  store.Options
	Limits command.Limits
	Logger *slog.Logger
	// WorkerRows, unless it is zero, says that the host has workers, and is the smallest scan for them.
	WorkerRows int
	// WorkerSecret is what workers must prove. Without it, none is used.
	WorkerSecret *workerkeys.Secret
}

// A Broker implements link.Enclave.
type Broker struct {
	platform identity.Platform
	storage  link.Storage
	options  Options
	running  atomic.Int32 // queries
	cores    solo.Governor

	// mu makes start-up and provisioning happen one at a time.
	mu       sync.Mutex
	identity *identity.Identity
	offers   identity.Offers
	service  atomic.Pointer[service]
}

// A service is a provisioned enclave with its store open.
type service struct {
	identity *identity.Identity
	store    *store.Store
	engine   *command.Engine
	rules    *rulebook
	booted   *atomic.Bool
	pool     *pool.Pool // nil without workers
}

// New returns a Broker. It touches the backend only once it is asked something, so a standby fences
// nobody off before it is needed.
func New(platform identity.Platform, storage link.Storage, options Options) *Broker {
	return &Broker{platform: platform, storage: storage, options: options}
}

// serve returns the service, starting it from the sealed state if need be. Its error is a
// control.Problem.
func (b *Broker) serve(ctx context.Context) (*service, error) {
	if s := b.service.Load(); s != nil {
		return s, nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if s := b.service.Load(); s != nil {
		return s, nil
	}
	s, err := b.resume(ctx, b.options.Store)
	if err == nil {
		b.service.Store(s)
	}
	return s, err
}

// resume starts a service from the sealed state. The caller holds mu.
func (b *Broker) resume(ctx context.Context, options store.Options) (*service, error) {
	if err := b.loadIdentity(ctx); err != nil {
		return nil, err
	}
	if b.identity == nil {
		return nil, control.Unprovisioned
	}
	return b.start(ctx, b.identity, nil, options)
}

// start opens the store, without writing to it. A first charter creates it if the backend is empty.
func (b *Broker) start(ctx context.Context, id *identity.Identity, firstCharter []byte, options store.Options) (*service, error) {
	st, err := store.Open(ctx, b.storage, id.Deployment, options)
	booted := new(atomic.Bool)
	if errors.Is(err, store.ErrNoHead) && firstCharter != nil {
		st = store.New(b.storage, id.Deployment, firstCharter, options)
		err = st.Boot(ctx, b.storage)
		booted.Store(true)
	}
	if err != nil {
		return nil, problemOf(err)
	}
	s := &service{identity: id, pool: b.newPool(id), store: st, rules: &rulebook{owner: id.Owner}, booted: booted}
	_, config := st.Status()
	if _, _, err := s.rules.at(config); err != nil {
		return nil, control.Damaged
	}
	s.engine = command.NewEngine(st, b.options.Limits)
	return s, nil
}

// newPool returns the workers for one identity, or nil if the host has none. Each identity attests them afresh.
func (b *Broker) newPool(id *identity.Identity) *pool.Pool {
	if workers, ok := b.storage.(link.Workers); ok && b.options.WorkerRows > 0 && b.options.WorkerSecret != nil {
		return pool.New(workers, b.platform, b.options.WorkerSecret, id.Certificate, b.options.WorkerRows, b.options.Logger)
	}
	return nil
}

// checkFresh returns nil if the data descends from every head that a client has seen.
//
// An enclave that has not booted has written nothing. If its head is refused it lets go of it, so that a
// backend which was rolled back by mistake can still be put right, and the next greeting reads it again.
func (b *Broker) checkFresh(ctx context.Context, s *service, seen []head.Stamp) error {
	if s.store.Fenced() {
		return fault.OfLink(ctx, link.ErrFenced)
	}
	missing := slices.IndexFunc(seen, func(stamp head.Stamp) bool { return !s.store.Descends(stamp) })
	if missing < 0 {
		return nil
	}
	if !s.booted.Load() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.abandon(s)
	}
	return fault.Integrity(fmt.Sprintf(`the backend was rolled back or forked: it lacks commit %d, which this client has seen. `+
		`After restoring a backup on purpose, the owner runs "qshield accept-restore"`, seen[missing].Commit))
}

// boot has the enclave take the backend over, unless it has. It is called for a user who has been admitted.
func (b *Broker) boot(ctx context.Context, s *service, root *keys.Root) error {
	if s.booted.Load() {
		return nil
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case s.booted.Load():
		return nil
	case b.service.Load() != s:
		return fault.Retry("the enclave is starting again")
	}
	if err := s.store.Boot(ctx, b.storage); err != nil {
		b.abandon(s)
		return err
	}
	s.booted.Store(true)
	s.store.SweepStaged(ctx, root)
	return nil
}

// abandon ends a service that has not booted. The caller holds mu.
func (b *Broker) abandon(s *service) {
	if !s.booted.Load() && b.service.CompareAndSwap(s, nil) {
		s.engine.Close()
	}
}

func problemOf(err error) control.Problem {
	switch {
	case errors.Is(err, store.ErrNoHead):
		return control.NoData
	case errcode.Of(err) == errcode.ChecksumMismatch:
		return control.Damaged
	default:
		return control.Unavailable
	}
}

// Close ends the commands, cursors and transactions of an enclave whose process goes on.
func (b *Broker) Close() {
	if s := b.service.Swap(nil); s != nil {
		s.engine.Close()
	}
}
