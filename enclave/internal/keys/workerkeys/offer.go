package workerkeys

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"sync"
	"sync/atomic"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/signed"
)

// maxBrokers bounds the challenges for which a worker keeps a key.
const maxBrokers = 64

// A Challenge is a broker's random number, new at each start and provisioning. A worker answers it
// with a key that it makes only then, so a key stolen from a worker earlier is of no use.
type Challenge [32]byte

// NewChallenge returns a random challenge.
func NewChallenge() (c Challenge) {
	rand.Read(c[:])
	return c
}

// Binding returns the data of the report for a worker's key. Anyone can choose a worker's challenge,
// so it is hashed: the report must not pass for a broker's answer to the owner's.
func (c Challenge) Binding(worker ed25519.PublicKey) []byte {
	return attest.Binding(sha256.Sum256(append([]byte("qshield worker challenge v1\x00"), c[:]...)), worker, nil)
}

// An Identity is a worker's keys. None outlives its process.
type Identity struct {
	secret *Secret
	report func(data []byte) ([]byte, error)
	// oneTime opens the task for the latest offer.
	oneTime atomic.Pointer[secret.Recipient]

	mu   sync.Mutex
	keys map[Challenge]attestedKey
}

type attestedKey struct {
	key    ed25519.PrivateKey
	report []byte
}

// NewIdentity returns the identity of a worker whose platform makes reports with the given function.
func NewIdentity(s *Secret, report func(data []byte) ([]byte, error)) *Identity {
	return &Identity{secret: s, report: report, keys: map[Challenge]attestedKey{}}
}

func (id *Identity) keyFor(challenge Challenge) (attestedKey, error) {
	id.mu.Lock()
	defer id.mu.Unlock()
	if known, ok := id.keys[challenge]; ok {
		return known, nil
	}
	public, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return attestedKey{}, err
	}
	report, err := id.report(challenge.Binding(public))
	if err != nil {
		return attestedKey{}, err
	}
	if len(id.keys) == maxBrokers {
		clear(id.keys)
	}
	id.keys[challenge] = attestedKey{key, report}
	return id.keys[challenge], nil
}

// Offer returns an encoded offer to the broker with this challenge, and withdraws the one before it.
func (id *Identity) Offer(challenge Challenge) ([]byte, error) {
	own, err := id.keyFor(challenge)
	if err != nil {
		return nil, err
	}
	seed := secret.NewKey()
	defer seed.Wipe()
	oneTime := seed.Recipient(taskPurpose)
	id.oneTime.Store(&oneTime)
	offer := append(pack.Bytes(nil, own.report), own.key[ed25519.SeedSize:]...)
	return id.secret.addTag(offerPurpose, append(offer, signed.Sign(own.key, offerPurpose, oneTime.Public())...)), nil
}

// An Offer says that a worker is ready for one task. Its report is for the reader to check.
type Offer struct {
	Report []byte
	Worker ed25519.PublicKey

	secret  *Secret
	oneTime []byte
}

// ReadOffer returns an offer that proves the secret, and whose one-time key its worker has signed.
func (s *Secret) ReadOffer(tagged []byte) (Offer, error) {
	b, err := s.checkTag(offerPurpose, tagged)
	if err != nil {
		return Offer{}, err
	}
	r := pack.NewReader(b)
	o := Offer{Report: r.Bytes(), Worker: make([]byte, ed25519.PublicKeySize), secret: s}
	r.Fill(o.Worker)
	o.oneTime, err = signed.Open(o.Worker, offerPurpose, r.Rest())
	return o, errors.Join(err, r.End())
}
