package workerkeys

import (
	"crypto/ed25519"
	"errors"
	"sync/atomic"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/signed"
)

// Binding returns the data of a worker's report. It needs no challenge: the key dies with the
// worker, and an old offer leads only to a task that nobody can open. A broker's report never
// has this data, since it binds an encryption key too.
func Binding(worker ed25519.PublicKey) []byte { return attest.Binding([32]byte{}, worker, nil) }

// An Identity is a worker's keys. They live as long as its process.
type Identity struct {
	secret *Secret
	key    ed25519.PrivateKey
	report []byte
	// oneTime opens the task for the latest offer.
	oneTime atomic.Pointer[secret.Recipient]
}

// NewIdentity makes a signing key, and has the platform report on it.
func NewIdentity(s *Secret, report func(data []byte) ([]byte, error)) (*Identity, error) {
	public, key, err := ed25519.GenerateKey(nil)
	if err != nil {
		return nil, err
	}
	id := &Identity{secret: s, key: key}
	id.report, err = report(Binding(public))
	return id, err
}

// Offer returns an encoded offer, and withdraws the one before it.
func (id *Identity) Offer() []byte {
	seed := secret.NewKey()
	defer seed.Wipe()
	oneTime := seed.Recipient(taskPurpose)
	id.oneTime.Store(&oneTime)
	offer := append(pack.Bytes(nil, id.report), id.key[ed25519.SeedSize:]...)
	return id.secret.addTag(offerPurpose, append(offer, signed.Sign(id.key, offerPurpose, oneTime.Public())...))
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
