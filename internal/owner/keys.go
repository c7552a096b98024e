// Package owner is the data owner's side: keys, provisioning, users, grants and rotation.
//
// The owner keeps one secret. Every other key derives from it and from random salts that the charter
// records, and the charter lives under the head. So the key file never changes, and with the backend
// it is all that a recovery needs.
package owner

import (
	"crypto/ed25519"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"slices"

	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/internal/protocol/signed"
)

// Keys derive from the owner's secret.
type Keys struct {
	secret  *secret.Key
	signing ed25519.PrivateKey
}

// NewKeys returns the keys of a new owner.
func NewKeys() *Keys { return keysOf(secret.NewKey()) }

func keysOf(s *secret.Key) *Keys {
	return &Keys{secret: s, signing: ed25519.NewKeyFromSeed(s.Derive("qshield owner signing key v1", nil)[:])}
}

// Public returns the key that users and verifiers trust.
func (k *Keys) Public() ed25519.PublicKey { return ed25519.PublicKey(k.signing[ed25519.SeedSize:]) }

// DeploymentKey returns the key of a generation's heads.
func (k *Keys) DeploymentKey(generation [16]byte) *secret.Key {
	return k.secret.Derive("qshield deployment key v1", generation[:])
}

// AdminPassword returns the first password of the user that "qshield up" creates.
func (k *Keys) AdminPassword() string {
	return hex.EncodeToString(k.secret.Derive("qshield admin password v1", nil)[:16])
}

func (k *Keys) openCharter(signedCharter []byte) (*charter.Charter, error) {
	c, err := signed.OpenJSON[charter.Charter](k.Public(), signedCharter)
	if err != nil {
		return nil, fmt.Errorf("the stored policy is not this owner's: %w", err)
	}
	return &c, nil
}

func (k *Keys) dealer(generation [16]byte) *share.Dealer {
	return share.NewDealer(k.secret.Derive("qshield dealer v1", generation[:]))
}

func (k *Keys) root(c *charter.Charter) (*secret.Key, share.Enclave) {
	return k.dealer(c.Generation).Root(k.secret.Derive("qshield root v1", slices.Concat(c.Generation[:], c.RootSalt)))
}

// share returns the share that a salt gives in a generation. The owner's own has no salt, so that the
// owner can open a session before reading the charter.
func (k *Keys) share(generation [16]byte, salt []byte) (share.User, share.Part) {
	return k.dealer(generation).Issue(k.secret.Derive("qshield share v1", slices.Concat(generation[:], salt)))
}

func newSalt() []byte {
	salt := make([]byte, 16)
	rand.Read(salt)
	return salt
}

// issue gives a user a new share in the charter, which ends any that they had.
func (k *Keys) issue(c *charter.Charter, name string) {
	salt := newSalt()
	_, part := k.share(c.Generation, salt)
	c.Holders[name] = share.Holder{Salt: salt, Part: part}
}

// newRoot gives the charter another root key. Users' shares stay valid.
func (k *Keys) newRoot(c *charter.Charter) {
	c.RootSalt = newSalt()
	root, held := k.root(c)
	defer root.Wipe()
	c.Share, c.RootCheck = held, share.RootCheck(root)
}

// newGeneration replaces every key and share of the charter.
func (k *Keys) newGeneration(c *charter.Charter) {
	c.Generation = [16]byte(newSalt())
	k.newRoot(c)
	_, part := k.share(c.Generation, nil)
	c.Holders = map[string]share.Holder{charter.Owner: {Part: part}}
	for _, user := range c.Policy.Users {
		k.issue(c, user.Name)
	}
}
