package control

import (
	"context"
	"crypto/ed25519"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/signed"
	"example.com/qshield/mongoquery/errcode"
)

// Greet returns the certificate of the enclave behind a host and its greeting, once
// both lead back to the owner's key.
func Greet(ctx context.Context, host link.Host, owner ed25519.PublicKey) (*proof.Certificate, *Greeting, error) {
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
	if greeting.Protocol != Protocol {
		return nil, nil, errcode.New(errcode.ProtocolError,
			"the enclave speaks version %d of the protocol, and this program version %d; upgrade hosts and proxies together", max(greeting.Protocol, 1), Protocol)
	}
	return certificate, &greeting, nil
}
