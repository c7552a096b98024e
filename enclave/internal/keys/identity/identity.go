// Package identity is who the enclave is: a signing key that the owner has certified, the deployment key
// that came with the certificate, and the gate for tokens.
//
// Each provisioning makes a whole new identity. Every key of it is generated after the owner's challenge
// arrives, so nothing that was in memory before opens what is sent to it, or signs in its name.
package identity

import (
	"crypto/ed25519"
	"encoding/json"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/keys/gate"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/signed"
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

const stateFormat = 1

// state is the sealed state. It opens no data, and the owner can give all of it again.
type state struct {
	Format        int
	SigningKey    ed25519.PrivateKey
	Owner         ed25519.PublicKey
	Certificate   []byte
	DeploymentKey secret.Key
}

// An Identity is safe for concurrent use.
type Identity struct {
	Owner       ed25519.PublicKey
	Certificate *proof.Certificate
	Deployment  *keys.Deployment
	Gate        *gate.Gate

	state  state
	notary notary
}

func newIdentity(s state, g *gate.Gate) (*Identity, error) {
	certificate, err := proof.OpenCertificate(s.Owner, s.Certificate)
	if err != nil || len(s.SigningKey) != ed25519.PrivateKeySize || !certificate.Key.Equal(s.SigningKey.Public()) {
		return nil, control.Malformed
	}
	return &Identity{
		Owner: s.Owner, Certificate: certificate, Deployment: keys.NewDeployment(certificate.Deployment, &s.DeploymentKey), Gate: g,
		state: s, notary: notary{key: s.SigningKey},
	}, nil
}

// Unseal returns the identity in a sealed state, or nil if this build did not seal it.
func Unseal(platform Platform, sealed []byte) (*Identity, error) {
	var s state
	encoded, err := platform.Unseal(sealed)
	defer clear(encoded)
	if err != nil || json.Unmarshal(encoded, &s) != nil || s.Format != stateFormat {
		return nil, nil //nolint:nilerr // another build's state counts as none
	}
	return newIdentity(s, &gate.Gate{})
}

// Seal returns the sealed state. The gate's keys are not in it.
func (id *Identity) Seal(platform Platform) ([]byte, error) {
	encoded, err := json.Marshal(id.state)
	if err != nil {
		return nil, err
	}
	defer clear(encoded)
	return platform.Seal(encoded)
}

// Greet answers a client's challenge with the key for tokens, and the owner's notices of retired builds.
func (id *Identity) Greet(challenge control.Challenge, retired []proof.Retirement) (control.Response, error) {
	greeting, err := signed.JSON(id.state.SigningKey, control.Greeting{
		Challenge: challenge, Protocol: control.Protocol, TokenKey: id.Gate.TokenKey(), Retired: retired,
	})
	return control.Response{Certificate: id.Certificate.Signed, Greeting: greeting}, err
}
