package identity

import (
	"bytes"
	"crypto/ed25519"
	"slices"

	"example.com/qshield/enclave/internal/keys/gate"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/signed"
)

// maxOffers is how many attestations may wait for their provision. Anyone can ask for one, so with a
// single place a stranger could keep the owner from ever finishing.
const maxOffers = 16

// An offer is the keys that one report binds.
type offer struct {
	signingKey ed25519.PrivateKey
	recipient  secret.Recipient
}

// Offers are the keys that have been attested and not yet certified, newest first. The zero value is
// ready. It is for one goroutine at a time.
type Offers struct{ waiting []offer }

// Attest makes a signing key and an encryption key for this challenge alone, and returns their report.
func (o *Offers) Attest(platform Platform, challenge control.Challenge) (*control.Evidence, error) {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	seed := secret.NewKey()
	defer seed.Wipe()
	next := offer{private, seed.Recipient("qshield provision key v1")}
	o.waiting = append([]offer{next}, o.waiting[:min(len(o.waiting), maxOffers-1)]...)

	evidence := &control.Evidence{Platform: platform.Name(), SigningKey: public, EncryptionKey: next.recipient.Public()}
	evidence.Report, err = platform.Report(attest.Binding(challenge, evidence.SigningKey, evidence.EncryptionKey))
	return evidence, err
}

// A Provision is what the owner sent, once it has been checked.
type Provision struct {
	Identity *Identity
	// Charter, if not nil, is the signed charter that starts a new deployment.
	Charter []byte
	// Receipt tells the owner that the enclave has the identity.
	Receipt []byte
}

// Accept opens a provision, and uses up the offer that it answers, so that a replay fails. The enclave's
// present identity, which may be nil, must have the same owner.
func (o *Offers) Accept(sealed []byte, present *Identity) (*Provision, error) {
	for i, offered := range o.waiting {
		if message, err := offered.recipient.Open(control.Provision{}.Purpose(), sealed); err == nil {
			defer clear(message)
			o.waiting = slices.Delete(o.waiting, i, i+1)
			return offered.accept(message, present)
		}
	}
	return nil, control.Malformed
}

func (o offer) accept(message []byte, present *Identity) (*Provision, error) {
	if len(message) < ed25519.PublicKeySize {
		return nil, control.Malformed
	}
	owner := ed25519.PublicKey(bytes.Clone(message[:ed25519.PublicKeySize]))
	p, err := signed.OpenJSON[control.Provision](owner, message[ed25519.PublicKeySize:])
	if err != nil {
		return nil, control.Malformed
	}
	defer p.DeploymentKey.Wipe()
	g := &gate.Gate{}
	if present != nil {
		if !present.Owner.Equal(owner) {
			return nil, control.OtherOwner
		}
		g = present.Gate.Successor()
	}
	id, err := newIdentity(state{Format: stateFormat, SigningKey: o.signingKey, Owner: owner, Certificate: p.Certificate, DeploymentKey: p.DeploymentKey}, g)
	if err != nil {
		return nil, err
	}
	return &Provision{Identity: id, Charter: p.Charter, Receipt: signed.Sign(o.signingKey, control.ReceiptPurpose, p.Challenge[:])}, nil
}
