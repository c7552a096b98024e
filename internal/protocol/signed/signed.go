// Package signed signs messages with Ed25519, each for one purpose.
//
//	signature (64) | message        the signature is over  purpose | 00 | message
package signed

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"slices"
)

// ErrSignature means that a message was altered, or signed by another key or for another purpose.
var ErrSignature = errors.New("the signature does not verify")

func labelled(purpose string, message []byte) []byte {
	return slices.Concat([]byte(purpose), []byte{0}, message)
}

// Sign returns the message with its signature.
func Sign(key ed25519.PrivateKey, purpose string, message []byte) []byte {
	return append(ed25519.Sign(key, labelled(purpose, message)), message...)
}

// Open returns the message if the key signed it for the purpose.
func Open(key ed25519.PublicKey, purpose string, signed []byte) ([]byte, error) {
	if len(key) != ed25519.PublicKeySize || len(signed) < ed25519.SignatureSize {
		return nil, ErrSignature
	}
	signature, message := signed[:ed25519.SignatureSize], signed[ed25519.SignatureSize:]
	if !ed25519.Verify(key, labelled(purpose, message), signature) {
		return nil, ErrSignature
	}
	return message, nil
}

// A Message is a structure that travels as signed JSON.
type Message interface{ Purpose() string }

// JSON signs a message.
func JSON(key ed25519.PrivateKey, message Message) ([]byte, error) {
	encoded, err := json.Marshal(message)
	if err != nil {
		return nil, err
	}
	return Sign(key, message.Purpose(), encoded), nil
}

// OpenJSON parses a message, only after its signature has verified.
func OpenJSON[M Message](key ed25519.PublicKey, signed []byte) (M, error) {
	var message M
	encoded, err := Open(key, message.Purpose(), signed)
	if err == nil {
		err = json.Unmarshal(encoded, &message)
	}
	return message, err
}
