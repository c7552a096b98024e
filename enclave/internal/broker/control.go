package broker

import (
	"context"
	"crypto/ed25519"
	"encoding/json"
	"errors"

	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/signed"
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
	greeting, err := signed.JSON(s.key, control.Greeting{Challenge: challenge, TokenKey: b.gate.TokenKey()})
	return control.Response{Certificate: s.certificate.Signed, Greeting: greeting}, err
}

// probe tries what a greeting needs and keeps none of it, since a standby's head goes stale.
func (b *Broker) probe(ctx context.Context) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.service.Load() != nil {
		return nil
	}
	s, err := b.resume(ctx)
	if err == nil {
		s.engine.Close()
	}
	return err
}

// attest offers a signing key that has never been sealed, so provisioning always gives a new identity.
func (b *Broker) attest(ctx context.Context, challenge control.Challenge) (control.Response, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var err error
	if b.offered == nil {
		if _, b.offered, err = ed25519.GenerateKey(nil); err != nil {
			return control.Response{}, err
		}
	}
	evidence := &control.Evidence{Platform: b.platform.Name(), SigningKey: b.offered[ed25519.SeedSize:], EncryptionKey: b.gate.TokenKey()}
	if evidence.Report, err = b.platform.Report(attest.Binding(challenge, evidence.SigningKey, evidence.EncryptionKey)); err != nil {
		return control.Response{}, err
	}
	head, err := b.storage.Head(ctx)
	if head != nil {
		evidence.Generation = new(store.GenerationOf(head))
	}
	return control.Response{Evidence: evidence}, err
}

func (b *Broker) provision(ctx context.Context, sealed []byte) (control.Response, error) {
	message, err := b.gate.Receive(control.Provision{}.Purpose(), sealed)
	if err != nil || len(message) < ed25519.PublicKeySize {
		return control.Response{}, control.Malformed
	}
	defer clear(message)
	owner := ed25519.PublicKey(append([]byte{}, message[:ed25519.PublicKeySize]...))
	p, err := signed.OpenJSON[control.Provision](owner, message[ed25519.PublicKeySize:])
	if err != nil {
		return control.Response{}, control.Malformed
	}

	b.mu.Lock()
	defer b.mu.Unlock()
	if err := b.loadIdentity(ctx); err != nil {
		return control.Response{}, err
	}
	if b.identity != nil && !b.identity.Owner.Equal(owner) {
		return control.Response{}, control.OtherOwner
	}
	// The certificate has to be for the key on offer, so a provision that is replayed fails.
	id := &identity{Format: identityFormat, SigningKey: b.offered, Owner: owner, Certificate: p.Certificate, DeploymentKey: p.DeploymentKey}
	s, err := b.adopt(ctx, id, p.Charter)
	if err != nil {
		return control.Response{}, err
	}
	b.offered = nil
	return control.Response{Receipt: signed.Sign(s.key, control.ReceiptPurpose, p.Challenge[:])}, nil
}

// adopt makes an identity the enclave's. A running enclave keeps its store. One that is not running
// opens the backend only if it has to create it, and otherwise when it is first greeted.
func (b *Broker) adopt(ctx context.Context, id *identity, firstCharter []byte) (*credentials, error) {
	signer, err := id.credentials()
	if err != nil {
		return nil, err
	}
	var next *service
	if running := b.service.Load(); running != nil && running.booted.Load() {
		next = new(*running)
		next.credentials = signer
	} else if firstCharter != nil {
		if next, err = b.start(ctx, id, firstCharter); err != nil {
			return nil, err
		}
	}
	if err := b.saveIdentity(ctx, id); err != nil {
		return nil, err
	}
	b.service.Store(next)
	return signer, nil
}
