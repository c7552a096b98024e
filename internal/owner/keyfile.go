package owner

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"example.com/qshield/internal/protocol/secret"
)

const (
	keyFormat = 1
	// passphraseIterations is OWASP's figure for PBKDF2 with HMAC-SHA-256.
	passphraseIterations = 600_000
	maxIterations        = 100 * passphraseIterations
	passphrasePurpose    = "qshield owner secret v1"
)

// ErrPassphrase means that a passphrase does not open the key file.
var ErrPassphrase = errors.New("wrong passphrase for the owner's key")

// A keyFile holds the secret, wrapped if there is a Salt.
type keyFile struct {
	Format     int
	Secret     []byte
	Salt       []byte `json:",omitempty"`
	Iterations int    `json:",omitempty"`
}

func (f keyFile) wrappingKey(passphrase string) (*secret.Key, error) {
	key, err := pbkdf2.Key(sha256.New, passphrase, f.Salt, f.Iterations, len(secret.Key{}))
	if err != nil {
		return nil, err
	}
	return (*secret.Key)(key), nil
}

// Encode returns the key file, protected by the passphrase unless that is empty.
func (k *Keys) Encode(passphrase string) ([]byte, error) {
	f := keyFile{Format: keyFormat, Secret: k.secret[:]}
	if passphrase != "" {
		f.Salt, f.Iterations = newSalt(), passphraseIterations
		key, err := f.wrappingKey(passphrase)
		if err != nil {
			return nil, err
		}
		f.Secret = key.Wrap(passphrasePurpose, k.secret)
	}
	b, err := json.Marshal(f)
	return append(b, '\n'), err
}

// DecodeKeys reads a key file. It asks for a passphrase only if the file has one.
func DecodeKeys(b []byte, passphrase func() (string, error)) (*Keys, error) {
	var f keyFile
	switch {
	case json.Unmarshal(b, &f) != nil:
		return nil, errors.New("not a QShield owner's key")
	case f.Format != keyFormat:
		return nil, fmt.Errorf("the owner's key has format %d, and this build reads format %d", f.Format, keyFormat)
	case f.Salt == nil && len(f.Secret) == len(secret.Key{}):
		return keysOf((*secret.Key)(f.Secret)), nil
	case f.Salt == nil || f.Iterations < 1 || f.Iterations > maxIterations:
		return nil, errors.New("the owner's key is damaged")
	}
	phrase, err := passphrase()
	if err != nil {
		return nil, err
	}
	key, err := f.wrappingKey(phrase)
	if err != nil {
		return nil, err
	}
	s, err := key.Unwrap(passphrasePurpose, f.Secret)
	if err != nil {
		return nil, ErrPassphrase
	}
	return keysOf(s), nil
}
