package control

import (
	"context"
	"crypto/ed25519"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/signed"
)

// Greet returns the certificate of the enclave behind a host and its present key for tokens, once
// both lead back to the owner's key.
func Greet(ctx context.Context, host link.Host, owner ed25519.PublicKey) (*proof.Certificate, []byte, error) {
	challenge := NewChallenge()
	response, err := Exchange(ctx, host, Request{Greet: challenge})
	if err != nil {
		return nil, nil, err
	}
	certificate, err := proof.OpenCertificate(owner, response.Certificate)
	if err != nil {
		return nil, nil, fault.Integrity("the enclave has no certificate from this deployment's owner")
	}
	greeting, err := signed.OpenJSON[Greeting](certificate.Key, response.Greeting)
	if err != nil || greeting.Challenge != *challenge {
		return nil, nil, fault.Integrity("the enclave's greeting is forged or replayed")
	}
	return certificate, greeting.TokenKey, nil
}
