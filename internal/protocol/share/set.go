package share

import (
	"crypto/subtle"
	"errors"

	bls "github.com/cloudflare/circl/ecc/bls12381"

	"example.com/qshield/internal/protocol/secret"
)

// ErrMismatch reports a well-formed share that does not belong to the holder who was named.
var ErrMismatch = errors.New("the shares do not belong together")

// A Set is the enclave's side of every share. Its salts are random, and with the owner's secret they
// determine every key, so the owner's key file never changes.
type Set struct {
	// Generation determines the deployment key and 2r+m. Only a full rotation changes it.
	Generation [16]byte
	// RootSalt determines the root key.
	RootSalt []byte
	Share    Enclave
	// RootCheck tells the root key from what a wrong share gives.
	RootCheck []byte
	// Holders has an entry for each user, and for the owner.
	Holders map[string]Holder
}

// A Holder is someone with a share.
type Holder struct {
	Salt []byte
	Part Part
}

// RootCheck returns the check value of a root key.
func RootCheck(root *secret.Key) []byte { return root.Derive("qshield root check v1", nil)[:] }

// decoy is paired with the share that comes under an unknown name, so that its refusal takes as long as
// that of a wrong share. The pairing takes milliseconds, and would otherwise show which names exist.
var decoy = Part(bls.G1Generator().BytesCompressed())

// Root joins a holder's share to the enclave's, and checks the result. The caller wipes it.
func (s *Set) Root(name string, user User) (*secret.Key, error) {
	holder, known := s.Holders[name]
	if !known {
		holder.Part = decoy
	}
	root, err := Combine(s.Share, holder.Part, user)
	if err != nil {
		return nil, err
	}
	if subtle.ConstantTimeCompare(RootCheck(root), s.RootCheck) != 1 || !known {
		root.Wipe()
		return nil, ErrMismatch
	}
	return root, nil
}
