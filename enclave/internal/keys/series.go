package keys

import (
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"sync/atomic"
)

const (
	seriesPurpose = "qshield series"
	nonceSize     = 12
)

// A Series is many small messages that stay in the enclave's memory between requests. They share one
// key, which each request derives once from the root key, so opening one costs only its decryption.
//
// The nonce is a counter. That is safe because the salt is random and lives only in memory with it.
//
//	nonce (12) | ciphertext | tag (16)
type Series struct {
	salt [SaltSize]byte
	last atomic.Uint64
}

// NewSeries returns a Series with a key of its own.
func NewSeries() *Series {
	s := &Series{}
	rand.Read(s.salt[:])
	return s
}

// Seal encrypts a message.
func (s *Series) Seal(root *Root, message []byte) ([]byte, error) {
	aead, err := root.seriesCipher(s)
	if err != nil {
		return nil, err
	}
	nonce := binary.BigEndian.AppendUint64(make([]byte, nonceSize-8, nonceSize+len(message)+TagSize), s.last.Add(1))
	return aead.Seal(nonce, nonce, message, nil), nil
}

// Open returns, in fresh memory, what Seal encrypted under the same root key.
func (s *Series) Open(root *Root, sealed []byte) ([]byte, error) {
	aead, err := root.seriesCipher(s)
	if err != nil {
		return nil, err
	}
	message, err := aead.Open(nil, sealed[:nonceSize], sealed[nonceSize:], nil)
	if err != nil {
		return nil, ErrOpen
	}
	return message, nil
}

func (r *Root) seriesCipher(s *Series) (cipher.AEAD, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.closed {
		return nil, ErrClosed
	}
	if r.series != s {
		r.series, r.seriesAEAD = s, r.key.Cipher(seriesPurpose, s.salt[:])
	}
	return r.seriesAEAD, nil
}
