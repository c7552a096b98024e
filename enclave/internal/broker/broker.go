// Package broker is the enclave as the host sees it. It is provisioned by its owner, unlocks tokens,
// admits the host's operator calls, runs the plan, and signs what it answers.
//
// Only two things leave it in the clear: control responses, and the fact that a token did not open.
package broker

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/keys/workerkeys"
	"example.com/qshield/enclave/internal/notary"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/unlock"
	"example.com/qshield/enclave/internal/workers/pool"
	"example.com/qshield/internal/process/solo"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/head"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/mongoquery/errcode"
)

// A Platform is what trusted hardware gives an enclave.
type Platform interface {
	// Name is "sgx" or "simulated".
	Name() string
	// Report returns evidence that this build, on this platform, chose the 64 bytes of data.
	Report(data []byte) ([]byte, error)
	// Verify returns the claims of another enclave's report, if this platform vouches for it.
	Verify(report []byte) (attest.Claims, error)
	// Seal encrypts data so that only this build, on this machine, can Unseal it.
	Seal(data []byte) ([]byte, error)
	Unseal(sealed []byte) ([]byte, error)
}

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
	platform Platform
	storage  link.Storage
	options  Options
	gate     unlock.Gate
	running  atomic.Int32 // queries
	cores    solo.Governor

	// mu makes start-up and provisioning happen one at a time.
	mu       sync.Mutex
	identity *identity
	offered  ed25519.PrivateKey // attested, and not yet certified
	service  atomic.Pointer[service]
}

// A service is a provisioned enclave with its store open.
type service struct {
	*credentials
	store  *store.Store
	engine *command.Engine
	rules  *rulebook
	booted *atomic.Bool
	pool   *pool.Pool // nil without workers
}

// credentials are what an enclave signs with.
type credentials struct {
	key         ed25519.PrivateKey
	certificate *proof.Certificate
	notary      *notary.Notary
}

// New returns a Broker. It touches the backend only once it is asked something, so a standby fences
// nobody off before it is needed.
func New(platform Platform, storage link.Storage, options Options) *Broker {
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
	s, err := b.resume(ctx)
	if err == nil {
		b.service.Store(s)
	}
	return s, err
}

// resume starts a service from the sealed state. The caller holds mu.
func (b *Broker) resume(ctx context.Context) (*service, error) {
	if err := b.loadIdentity(ctx); err != nil {
		return nil, err
	}
	if b.identity == nil {
		return nil, control.Unprovisioned
	}
	return b.start(ctx, b.identity, nil)
}

// start opens the store, without writing to it. A first charter creates it if the backend is empty.
func (b *Broker) start(ctx context.Context, id *identity, firstCharter []byte) (*service, error) {
	signer, err := id.credentials()
	if err != nil {
		return nil, err
	}
	deployment := store.Deployment{Generation: signer.certificate.Deployment, Key: &id.DeploymentKey}
	st, err := store.Open(ctx, b.storage, deployment, b.options.Store)
	booted := new(atomic.Bool)
	if errors.Is(err, store.ErrNoHead) && firstCharter != nil {
		st = store.New(b.storage, deployment, firstCharter, b.options.Store)
		err = st.Boot(ctx, b.storage)
		booted.Store(true)
	}
	if err != nil {
		return nil, problemOf(err)
	}
	s := &service{credentials: signer, store: st, rules: &rulebook{owner: id.Owner}, booted: booted}
	_, config := st.Status()
	if _, _, err := s.rules.at(config); err != nil {
		return nil, control.Damaged
	}
	if workers, ok := b.storage.(link.Workers); ok && b.options.WorkerRows > 0 && b.options.WorkerSecret != nil {
		s.pool = pool.New(workers, b.platform, b.options.WorkerSecret, signer.certificate, b.options.WorkerRows, b.options.Logger)
	}
	s.engine = command.NewEngine(st, b.options.Limits)
	return s, nil
}

// vouch checks that the data is no older than a client has seen. The first client to pass has the
// enclave take the backend over. Until then nothing is written or swept, so a head that was rolled
// back by mistake can still be put right, and the next greeting reads it.
func (b *Broker) vouch(ctx context.Context, s *service, seen head.Stamp) error {
	if s.booted.Load() {
		return fresh(ctx, s.store, seen)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if current := b.service.Load(); current == nil || current.store != s.store {
		return fault.Retry("the enclave is starting again")
	}
	err := fresh(ctx, s.store, seen)
	if s.booted.Load() {
		return err
	}
	if err == nil {
		err = s.store.Boot(ctx, b.storage)
	}
	if err != nil {
		b.service.Store(nil)
		s.engine.Close()
		return err
	}
	s.booted.Store(true)
	return nil
}

func fresh(ctx context.Context, s *store.Store, seen head.Stamp) error {
	if s.Fenced() {
		return fault.OfLink(ctx, link.ErrFenced)
	}
	if !s.Descends(seen) {
		return fault.Integrity(fmt.Sprintf(`the backend was rolled back or forked: it lacks commit %d, which this client has seen. `+
			`After restoring a backup on purpose, the owner runs "qshield accept-restore"`, seen.Commit))
	}
	return nil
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
