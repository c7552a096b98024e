// Package credential defines the file that lets one user log in: what SCRAM-SHA-256 needs to check
// their password, and their share, which only that password opens.
//
// SCRAM never sends the password, but a login reveals ClientKey to the server. The share is sealed
// to a key pair that derives from ClientKey. The file has the public half, so the owner can put a
// new share in without knowing the password.
package credential

import (
	"crypto/ed25519"
	"crypto/hmac"
	"crypto/pbkdf2"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/xdg-go/stringprep"

	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/policy"
)

// The rounds of PBKDF2 that a new credential may have. The default is mongod's.
const (
	DefaultRounds = 15_000
	MaxRounds     = 10_000_000
)

const (
	format = 1
	// saltSize is mongod's. The C driver accepts no other.
	saltSize = 28
	// minRounds is the fewest that a driver accepts.
	minRounds = 4096

	recipientPurpose = "qshield credential key v1"
)

// A Credential is one user's file.
type Credential struct {
	Format int
	Name   string
	// Owner and Deployment say which enclaves the user trusts.
	Owner      ed25519.PublicKey
	Deployment [16]byte
	// Retired lists the builds of the enclave that the user must not trust.
	Retired []proof.Retirement `json:",omitempty"`

	Salt                 []byte
	Iterations           int
	StoredKey, ServerKey []byte

	Recipient, SealedShare []byte
}

// New returns a credential that has no share yet.
func New(name, password string) (*Credential, error) {
	return NewWithRounds(name, password, DefaultRounds)
}

// CheckRounds refuses a number of rounds that a new credential may not have.
func CheckRounds(rounds int) error {
	if rounds < DefaultRounds || rounds > MaxRounds {
		return fmt.Errorf("a credential takes from %d to %d rounds of PBKDF2", DefaultRounds, MaxRounds)
	}
	return nil
}

// NewWithRounds is [New] for a password that is to cost more to guess, and to log in with.
func NewWithRounds(name, password string, rounds int) (*Credential, error) {
	if err := CheckRounds(rounds); err != nil {
		return nil, err
	}
	c := &Credential{Format: format, Name: name, Salt: make([]byte, saltSize), Iterations: rounds}
	rand.Read(c.Salt)
	clientKey, serverKey, err := c.keys(password)
	if err != nil {
		return nil, err
	}
	defer clear(clientKey)
	stored := sha256.Sum256(clientKey)
	c.StoredKey, c.ServerKey = stored[:], serverKey
	c.Recipient = (*secret.Key)(clientKey).Recipient(recipientPurpose).Public()
	return c, nil
}

func (c *Credential) keys(password string) (clientKey, serverKey []byte, err error) {
	prepared, err := stringprep.SASLprep.Prepare(password)
	if err != nil || prepared == "" {
		return nil, nil, errors.New("a password must not be empty, nor hold characters that SASLprep forbids, such as control characters")
	}
	salted, err := pbkdf2.Key(sha256.New, prepared, c.Salt, c.Iterations, sha256.Size)
	if err != nil {
		return nil, nil, err
	}
	defer clear(salted)
	mac := func(text string) []byte {
		h := hmac.New(sha256.New, salted)
		h.Write([]byte(text))
		return h.Sum(nil)
	}
	return mac("Client Key"), mac("Server Key"), nil
}

// ClientKey returns the key that a login with the password would reveal, if it is the right one.
func (c *Credential) ClientKey(password string) ([]byte, bool) {
	clientKey, _, err := c.keys(password)
	stored := sha256.Sum256(clientKey)
	return clientKey, err == nil && hmac.Equal(stored[:], c.StoredKey)
}

// Fill puts a share in, for the enclaves of an owner's deployment.
func (c *Credential) Fill(owner ed25519.PublicKey, deployment [16]byte, s share.User) (err error) {
	c.Owner, c.Deployment = owner, deployment
	c.SealedShare, err = secret.SealTo(c.Recipient, c.sharePurpose(), s)
	return err
}

func (c *Credential) sharePurpose() string {
	return fmt.Sprintf("qshield credential share v1 %x %x %s", c.Owner, c.Deployment, c.Name)
}

// Share opens the user's share.
func (c *Credential) Share(clientKey []byte) (share.User, error) {
	if len(clientKey) == len(secret.Key{}) {
		if s, err := (*secret.Key)(clientKey).Recipient(recipientPurpose).Open(c.sharePurpose(), c.SealedShare); err == nil {
			return s, nil
		}
	}
	return nil, errors.New("the credential's share does not open; the file is damaged")
}

// Parse reads a credential file.
func Parse(b []byte) (*Credential, error) {
	var c Credential
	if json.Unmarshal(b, &c) != nil {
		return nil, errors.New("not a QShield credential")
	}
	if c.Format != format {
		return nil, fmt.Errorf("the credential has format %d, and this build reads format %d", c.Format, format)
	}
	if policy.ValidName(c.Name) != nil || len(c.Owner) != ed25519.PublicKeySize || len(c.Salt) != saltSize ||
		c.Iterations < minRounds || c.Iterations > MaxRounds || len(c.StoredKey) != sha256.Size || len(c.ServerKey) != sha256.Size {
		return nil, errors.New("the credential is damaged")
	}
	return &c, nil
}
