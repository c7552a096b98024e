// Package secret holds symmetric keys, and seals messages under them.
//
// Every message gets its own AES-256-GCM key, HKDF-Expand(key, purpose | 00 | salt) with a fresh
// random salt. So no caller picks a nonce, no nonce limit applies to a long-lived key, and a message
// sealed for one purpose opens for no other:
//
//	salt (24) | ciphertext | tag (16)
package secret

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"slices"
)

// The sizes of what sealing adds to a message.
const (
	SaltSize = 24
	TagSize  = 16
)

// ErrOpen means that a message was altered, or sealed under another key or for another purpose.
var ErrOpen = errors.New("the message does not open under this key")

// A Key is 256 uniformly random bits.
type Key [32]byte

// NewKey returns a random key.
func NewKey() *Key {
	var k Key
	rand.Read(k[:])
	return &k
}

// Wipe zeroes the key. Go may have left copies on old stacks, and inside hash and cipher states
// that are garbage but not yet reused; no Go program can wipe those.
func (k *Key) Wipe() { clear(k[:]) }

// Derive returns an independent key for the purpose and context.
func (k *Key) Derive(purpose string, context []byte) *Key {
	// This is HKDF-Expand for one block. A request derives dozens of keys, and crypto/hkdf allocates
	// twice as much for each.
	info := append(append(append(make([]byte, 0, len(purpose)+len(context)+len(k)), purpose...), 0), context...)
	mac := hmac.New(sha256.New, k[:])
	mac.Write(append(info, 1))
	return (*Key)(mac.Sum(info[:0]))
}

// Cipher returns the cipher of one message. The salt must be random and serve no other message;
// the caller may then number the parts of that message with nonces.
func (k *Key) Cipher(purpose string, salt []byte) cipher.AEAD {
	derived := k.Derive(purpose, salt)
	defer derived.Wipe()
	return derived.OwnCipher()
}

// OwnCipher is [Key.Cipher] for a key that was already derived for one message.
func (k *Key) OwnCipher() cipher.AEAD {
	block, err := aes.NewCipher(k[:])
	if err != nil {
		panic(err) // only for a key of the wrong size
	}
	aead, err := cipher.NewGCM(block)
	if err != nil {
		panic(err) // only for a cipher that is not AES
	}
	return aead
}

// Seal appends the sealed message to dst. The context is authenticated, not included. The
// message may lie in dst's spare room, exactly where its ciphertext goes.
func (k *Key) Seal(dst []byte, purpose string, message, context []byte) []byte {
	dst = slices.Grow(dst, SaltSize+len(message)+TagSize)
	salt := dst[len(dst) : len(dst)+SaltSize]
	rand.Read(salt)
	var nonce [12]byte
	return k.Cipher(purpose, salt).Seal(dst[:len(dst)+SaltSize], nonce[:], message, context)
}

// Open returns the message, in fresh memory.
func (k *Key) Open(purpose string, sealed, context []byte) ([]byte, error) {
	if len(sealed) < SaltSize {
		return nil, ErrOpen
	}
	var nonce [12]byte
	message, err := k.Cipher(purpose, sealed[:SaltSize]).Open(nil, nonce[:], sealed[SaltSize:], context)
	if err != nil {
		return nil, ErrOpen
	}
	return message, nil
}

// Wrap seals another key.
func (k *Key) Wrap(purpose string, other *Key) []byte { return k.Seal(nil, purpose, other[:], nil) }

// Unwrap opens what Wrap sealed.
func (k *Key) Unwrap(purpose string, wrapped []byte) (*Key, error) {
	other, err := k.Open(purpose, wrapped, nil)
	if err != nil || len(other) != len(k) {
		return nil, ErrOpen
	}
	return (*Key)(other), nil
}
