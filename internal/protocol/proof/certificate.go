package proof

import (
	"crypto/ed25519"
	"errors"

	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/signed"
)

const certificatePurpose = "qshield certificate v1"

// A Certificate is the owner's word that they attested the enclave that holds a key.
type Certificate struct {
	// Deployment is the generation of the owner's keys. A full rotation changes it, which ends every
	// earlier certificate for whoever holds a new credential.
	Deployment  [16]byte
	Key         ed25519.PublicKey
	Platform    string
	Measurement []byte

	// Signed is the certificate as it travels.
	Signed []byte
}

// Sign returns the signed form: signature (64) | deployment (16) | key (32) | platform | measurement,
// the last two after their lengths.
func (c *Certificate) Sign(owner ed25519.PrivateKey) []byte {
	b := append(append([]byte{}, c.Deployment[:]...), c.Key...)
	return signed.Sign(owner, certificatePurpose, pack.Bytes(pack.Bytes(b, []byte(c.Platform)), c.Measurement))
}

// OpenCertificate returns a certificate that the owner signed.
func OpenCertificate(owner ed25519.PublicKey, b []byte) (*Certificate, error) {
	message, err := signed.Open(owner, certificatePurpose, b)
	if err != nil {
		return nil, errors.New("the enclave's certificate is not signed by this owner")
	}
	c := &Certificate{Key: make([]byte, ed25519.PublicKeySize), Signed: b}
	r := pack.NewReader(message)
	r.Fill(c.Deployment[:])
	r.Fill(c.Key)
	c.Platform, c.Measurement = string(r.Bytes()), r.Bytes()
	if r.End() != nil {
		return nil, errors.New("the enclave's certificate is malformed")
	}
	return c, nil
}
