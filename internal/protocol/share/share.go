// Package share splits the root key between the enclave and each user, by the paper's scheme E on
// BLS12-381. With generators g1 and g2, the pairing e, and secret scalars r, m and one t per user:
//
//	root key         KDF(e(g1,g2)^m)
//	enclave's share  e(g1,g2)^(r+m), and for each user the part g1^t
//	user's share     g2^((2r+m)/t)
//
// Pairing a part with its user's share gives e(g1,g2)^(2r+m), and dividing the square of the
// enclave's share by that gives e(g1,g2)^m. Users' shares depend on 2r+m only, so m can change
// without them.
package share

import (
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"slices"

	bls "github.com/cloudflare/circl/ecc/bls12381"

	"example.com/qshield/internal/protocol/secret"
)

type (
	// Enclave is the enclave's share, less the parts.
	Enclave []byte
	// A Part is what the enclave holds for one user.
	Part []byte
	// User is one user's share.
	User []byte
)

// ErrInvalid reports bytes that are not an element of the right group.
var ErrInvalid = errors.New("not a valid share")

// A Dealer makes shares. Only the owner has one.
type Dealer struct{ sum bls.Scalar } // 2r+m

// NewDealer returns the dealer that a seed determines.
func NewDealer(seed *secret.Key) *Dealer { return &Dealer{sum: *scalar(seed, "sum")} }

// Root returns the root key that a seed determines, and the enclave's share of it.
func (d *Dealer) Root(seed *secret.Key) (*secret.Key, Enclave) {
	m := scalar(seed, "m")
	var half, exponent bls.Scalar
	half.SetUint64(2)
	half.Inv(&half)
	exponent.Add(&d.sum, m)
	exponent.Mul(&exponent, &half) // r+m

	base := bls.Pair(bls.G1Generator(), bls.G2Generator())
	var root, held bls.Gt
	root.Exp(base, m)
	held.Exp(base, &exponent)
	return rootKey(&root), encode(&held)
}

// Issue returns the user's share that a seed determines, and its part.
func (d *Dealer) Issue(seed *secret.Key) (User, Part) {
	t := scalar(seed, "t")
	var exponent bls.Scalar
	exponent.Inv(t)
	exponent.Mul(&exponent, &d.sum)
	var part bls.G1
	var user bls.G2
	part.ScalarMult(t, bls.G1Generator())
	user.ScalarMult(&exponent, bls.G2Generator())
	return user.BytesCompressed(), part.BytesCompressed()
}

// Combine returns the root key. Shares that do not belong together give an unrelated key.
func Combine(enclave Enclave, part Part, user User) (*secret.Key, error) {
	var held bls.Gt
	var p bls.G1
	var u bls.G2
	// SetBytes checks that a point is in its prime-order group.
	if len(enclave) != bls.GtSize || held.UnmarshalBinary(enclave) != nil ||
		!compressed(part, bls.G1SizeCompressed) || p.SetBytes(part) != nil ||
		!compressed(user, bls.G2SizeCompressed) || u.SetBytes(user) != nil {
		return nil, ErrInvalid
	}
	blind := bls.Pair(&p, &u)
	blind.Inv(blind)
	held.Sqr(&held)
	held.Mul(&held, blind)
	key := rootKey(&held)
	held, u, *blind = bls.Gt{}, bls.G2{}, bls.Gt{}
	return key, nil
}

// compressed reports whether b has the size and flags of a compressed point other than infinity.
func compressed(b []byte, size int) bool { return len(b) == size && b[0]&0xC0 == 0x80 }

// scalar reduces 512 bits, so that its bias is negligible, as is the chance of zero.
func scalar(seed *secret.Key, role string) *bls.Scalar {
	var s bls.Scalar
	s.SetBytes(slices.Concat(seed.Derive("qshield scalar "+role, []byte{0})[:], seed.Derive("qshield scalar "+role, []byte{1})[:]))
	return &s
}

func encode(element *bls.Gt) []byte {
	b, err := element.MarshalBinary()
	if err != nil {
		panic(err) // every element has an encoding
	}
	return b
}

func rootKey(element *bls.Gt) *secret.Key {
	b := encode(element)
	defer clear(b)
	key, err := hkdf.Key(sha256.New, b, nil, "qshield root key v1", len(secret.Key{}))
	if err != nil {
		panic(err) // only for lengths that HKDF cannot give
	}
	return (*secret.Key)(key)
}
