// Package verify checks QShield's proofs offline, with nothing but the owner's public key.
//
// A proof says that an enclave which the owner certified gave a user a result for a command. This
// package checks that it is genuine and returns what it says. Whether that is the user, the command
// and the data version that you expected is yours to compare: an old proof stays valid.
//
// Documents are passed as encoded BSON, such as the Go driver's bson.Raw. docs/proof.md specifies the
// bytes and what each field vouches for.
package verify

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/mongoquery/value"
)

// Every refusal matches one of these with [errors.Is].
var (
	// ErrFormat reports bytes that are not a reply, proof or key in a format that this package reads.
	ErrFormat = errors.New("bad format")
	// ErrCertificate reports an enclave that the owner did not certify, or not as what it claims to be.
	ErrCertificate = errors.New("bad certificate")
	// ErrSignature reports a statement that the certified enclave did not sign.
	ErrSignature = errors.New("bad signature")
	// ErrPlatform reports a genuine proof from another platform than the required one.
	ErrPlatform = errors.New("wrong platform")
	// ErrDeployment reports a genuine proof under another generation of the owner's keys than the required one.
	ErrDeployment = errors.New("wrong deployment")
	// ErrUncommitted reports a genuine proof of a reply that may show writes which were never committed.
	ErrUncommitted = errors.New("uncommitted data")
	// ErrResult reports a genuine proof that is attached to another result.
	ErrResult = errors.New("wrong result")
	// ErrCommand reports a genuine proof for another command.
	ErrCommand = errors.New("wrong command")
)

// A Verifier checks the proofs of one owner's enclaves. It is safe for concurrent use.
type Verifier struct {
	Owner ed25519.PublicKey
	// Platform, unless empty, is the only one accepted: "sgx" or "simulated". A simulated enclave's
	// proof is worth as much as the word of whoever controls its machine.
	Platform string
	// Deployment, unless zero, is the only generation of the owner's keys accepted. Set it after a full
	// rotation: whoever stole the keys of an earlier one can still sign under it.
	Deployment [16]byte
	// AllowUncommitted accepts proofs from inside a transaction that had written. Their user could have
	// made up the data and then aborted, so they show only what that user was told.
	AllowUncommitted bool
}

// ParseKey reads the owner's public key from the contents of the file owner.pub.
func ParseKey(text []byte) (ed25519.PublicKey, error) {
	key, err := hex.AppendDecode(nil, bytes.TrimSpace(text))
	if err != nil || len(key) != ed25519.PublicKeySize {
		return nil, fmt.Errorf("%w: the owner's public key is 64 hexadecimal digits, as in owner.pub", ErrFormat)
	}
	return key, nil
}

// Reply checks a command's whole reply, in the bytes that the server sent, against the proof in its
// last field. A reply with ok: 0 verifies too: it is a genuine refusal.
func (v Verifier) Reply(reply []byte) (*Statement, error) {
	if err := value.Validate(reply); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrFormat, err)
	}
	var (
		result value.Builder
		last   value.Field
	)
	for name, field := range value.Doc(reply).All() {
		result.Add(last.Name, last.Value)
		last = value.F(name, field)
	}
	if last.Name != proof.Field || last.Value.Type() != value.TypeDoc {
		return nil, fmt.Errorf("%w: the reply does not end with a proof", ErrFormat)
	}
	s, err := v.Proof(last.Value.Doc())
	if err != nil {
		return nil, err
	}
	if sha256.Sum256(result.Doc()) != s.Result {
		return nil, fmt.Errorf("%w: the reply is not the one that the enclave signed; it was altered, or decoded and encoded again", ErrResult)
	}
	return s, nil
}

// Proof checks a proof on its own, such as the field "proof" of getLastProof's reply. It vouches for
// no documents that you hold: for that, use [Verifier.Reply].
func (v Verifier) Proof(document []byte) (*Statement, error) {
	envelope, ok := proof.Split(bytes.Clone(document))
	if !ok {
		return nil, fmt.Errorf("%w: a proof is a BSON document of statement, path, signature and certificate", ErrFormat)
	}
	certificate, err := proof.OpenCertificate(v.Owner, envelope.Certificate)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrCertificate, err)
	}
	root, ok := envelope.Root(proof.Leaf(envelope.Statement))
	if !ok {
		return nil, fmt.Errorf("%w: the path is not up to 32 whole hashes", ErrFormat)
	}
	if !envelope.Signs(certificate.Key, root) {
		return nil, fmt.Errorf("%w: the certified enclave did not sign this statement", ErrSignature)
	}
	s, err := parseStatement(envelope.Statement)
	switch {
	case err != nil:
		return nil, err
	case s.Platform != certificate.Platform || !bytes.Equal(s.Measurement, certificate.Measurement) || s.Deployment != certificate.Deployment:
		return nil, fmt.Errorf("%w: the statement names another platform, measurement or deployment than the owner certified", ErrCertificate)
	case v.Platform != "" && s.Platform != v.Platform:
		return nil, fmt.Errorf("%w: the enclave ran on %q, and %q is required", ErrPlatform, s.Platform, v.Platform)
	case v.Deployment != [16]byte{} && s.Deployment != v.Deployment:
		return nil, fmt.Errorf("%w: the proof is of deployment %x, and %x is required", ErrDeployment, s.Deployment, v.Deployment)
	case s.Uncommitted && !v.AllowUncommitted:
		return nil, fmt.Errorf("%w: the reply may show its user's own writes, which need never have been committed", ErrUncommitted)
	}
	return s, nil
}
