package broker

import (
	"context"
	"encoding/json"
	"errors"

	"example.com/qshield/enclave/internal/keys/identity"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/control"
)

// Control implements link.Enclave.
func (b *Broker) Control(ctx context.Context, message []byte) ([]byte, error) {
	response, err := b.control(ctx, message)
	if err != nil {
		problem, ok := errors.AsType[control.Problem](err)
		if !ok {
			problem = control.Unavailable
		}
		response = control.Response{Problem: problem}
	}
	return json.Marshal(response)
}

func (b *Broker) control(ctx context.Context, message []byte) (control.Response, error) {
	var request control.Request
	switch {
	case len(message) > control.MaxRequest || json.Unmarshal(message, &request) != nil:
	case request.Greet != nil:
		return b.greet(ctx, *request.Greet)
	case request.Probe:
		return control.Response{}, b.probe(ctx)
	case request.Attest != nil:
		return b.attest(ctx, *request.Attest)
	case request.Provision != nil:
		return b.provision(ctx, request.Provision)
	}
	return control.Response{}, control.Malformed
}

func (b *Broker) greet(ctx context.Context, challenge control.Challenge) (control.Response, error) {
	s, err := b.serve(ctx)
	if err != nil {
		return control.Response{}, err
	}
	current, err := s.currentRules()
	if err != nil {
		return control.Response{}, control.Damaged
	}
	return s.identity.Greet(challenge, current.Retired)
}

// probe tries what a greeting needs and keeps none of it, since a standby's head goes stale. It leaves out
// the log, which is long, and which the active host may be deleting.
func (b *Broker) probe(ctx context.Context) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.service.Load() != nil {
		return nil
	}
	s, err := b.resume(ctx, store.Options{HeadOnly: true})
	if err == nil {
		s.engine.Close()
	}
	return err
}

func (b *Broker) attest(ctx context.Context, challenge control.Challenge) (control.Response, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	evidence, err := b.offers.Attest(b.platform, challenge)
	if err != nil {
		return control.Response{}, err
	}
	head, err := b.storage.Head(ctx)
	if head != nil {
		evidence.Generation = new(store.GenerationOf(head))
	}
	return control.Response{Evidence: evidence}, err
}

func (b *Broker) provision(ctx context.Context, sealed []byte) (control.Response, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.loadIdentity(ctx); err != nil {
		return control.Response{}, err
	}
	p, err := b.offers.Accept(sealed, b.identity)
	if err != nil {
		return control.Response{}, err
	}
	return control.Response{Receipt: p.Receipt}, b.adopt(ctx, p)
}

// adopt makes a new identity the enclave's. The caller holds mu.
//
// A running enclave keeps its store if that is of the certificate's generation. The owner learns the
// generation from the host, which could otherwise have old data signed under a new certificate. In any other
// case the enclave opens the backend when it is next greeted, or now if it has to create it.
func (b *Broker) adopt(ctx context.Context, p *identity.Provision) (err error) {
	var next *service
	running := b.service.Load()
	keep := running != nil && running.booted.Load() && running.store.Generation() == p.Identity.Certificate.Deployment
	if keep {
		next = new(*running)
		next.identity, next.pool = p.Identity, b.newPool(p.Identity)
	} else if p.Charter != nil {
		if next, err = b.start(ctx, p.Identity, p.Charter, b.options.Store); err != nil {
			return err
		}
	}
	sealed, err := p.Identity.Seal(b.platform)
	if err == nil {
		err = b.storage.SaveSealed(ctx, sealed)
	}
	unused := next
	if err == nil {
		b.identity, unused = p.Identity, running
		b.service.Store(next)
	}
	if !keep && unused != nil {
		unused.engine.Close()
	}
	return err
}

// loadIdentity reads the sealed state once. The caller holds mu.
func (b *Broker) loadIdentity(ctx context.Context) error {
	if b.identity != nil {
		return nil
	}
	sealed, err := b.storage.Sealed(ctx)
	if err != nil {
		return control.Unavailable
	}
	b.identity, err = identity.Unseal(b.platform, sealed)
	return err
}
