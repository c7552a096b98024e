package secret

import "crypto/hpke"

// A Recipient is a private key to which anyone can seal. The suite is HPKE with ML-KEM-768 and
// X25519, HKDF-SHA256 and AES-256-GCM, so that recorded messages outlast a quantum computer.
type Recipient struct{ key hpke.PrivateKey }

// Recipient returns the private key that k determines for a purpose.
func (k *Key) Recipient(purpose string) Recipient {
	seed := k.Derive(purpose, nil)
	defer seed.Wipe()
	key, err := hpke.MLKEM768X25519().DeriveKeyPair(seed[:])
	if err != nil {
		panic(err) // every seed gives a key
	}
	return Recipient{key}
}

// Public returns the key that [SealTo] takes.
func (r Recipient) Public() []byte { return r.key.PublicKey().Bytes() }

// Open returns a message that was sealed to the recipient for the purpose.
func (r Recipient) Open(purpose string, sealed []byte) ([]byte, error) {
	message, err := hpke.Open(r.key, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(purpose), sealed)
	if err != nil {
		return nil, ErrOpen
	}
	return message, nil
}

// SealTo seals a message to a recipient's public key. It does not authenticate the sender.
func SealTo(public []byte, purpose string, message []byte) ([]byte, error) {
	key, err := hpke.MLKEM768X25519().NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), []byte(purpose), message)
}
