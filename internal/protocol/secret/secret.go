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
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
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
	derived := k.derive(purpose, context)
	return &derived
}

// derive is HKDF-Expand for one block, which is HMAC-SHA-256 of the info and a 1. A request derives
// dozens of keys. Package hmac would allocate six times for each, and leave its padded keys unwiped.
func (k *Key) derive(purpose string, context []byte) Key {
	const innerPad, outerPad = 0x36, 0x5C
	var room [2 * sha256.BlockSize]byte
	defer clear(room[:])
	padded := func(pad byte) []byte {
		block := room[:sha256.BlockSize]
		clear(block[copy(block, k[:]):])
		for i := 0; i < len(block); i += 8 {
			binary.NativeEndian.PutUint64(block[i:], binary.NativeEndian.Uint64(block[i:])^uint64(pad)*0x0101010101010101)
		}
		return block
	}
	message := append(append(append(append(padded(innerPad), purpose...), 0), context...), 1)
	inner := sha256.Sum256(message)
	clear(message) // a long one has outgrown the room
	return sha256.Sum256(append(padded(outerPad), inner[:]...))
}

// Cipher returns the cipher of one message. The salt must be random and serve no other message;
// the caller may then number the parts of that message with nonces.
func (k *Key) Cipher(purpose string, salt []byte) cipher.AEAD {
	derived := k.derive(purpose, salt)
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
