package broker

import (
	"context"
	"crypto/ed25519"
	"encoding/json"

	"example.com/qshield/enclave/internal/notary"
	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
)

const identityFormat = 1

// An identity is the enclave's sealed state. It opens no data, and the owner can give all of it again.
type identity struct {
	Format        int
	SigningKey    ed25519.PrivateKey
	Owner         ed25519.PublicKey
	Certificate   []byte
	DeploymentKey secret.Key
}

func (id *identity) credentials() (*credentials, error) {
	certificate, err := proof.OpenCertificate(id.Owner, id.Certificate)
	if err != nil || len(id.SigningKey) != ed25519.PrivateKeySize || !certificate.Key.Equal(id.SigningKey.Public()) {
		return nil, control.Malformed
	}
	return &credentials{key: id.SigningKey, certificate: certificate, notary: notary.New(id.SigningKey)}, nil
}

// loadIdentity reads the sealed state once. State that this build cannot unseal counts as none.
func (b *Broker) loadIdentity(ctx context.Context) error {
	if b.identity != nil {
		return nil
	}
	sealed, err := b.storage.Sealed(ctx)
	if err != nil {
		return control.Unavailable
	}
	if sealed == nil {
		return nil
	}
	var id identity
	encoded, err := b.platform.Unseal(sealed)
	defer clear(encoded)
	if err == nil && json.Unmarshal(encoded, &id) == nil && id.Format == identityFormat {
		b.identity = &id
	}
	return nil
}

func (b *Broker) saveIdentity(ctx context.Context, id *identity) error {
	encoded, err := json.Marshal(id)
	if err != nil {
		return err
	}
	defer clear(encoded)
	sealed, err := b.platform.Seal(encoded)
	if err != nil {
		return err
	}
	if err := b.storage.SaveSealed(ctx, sealed); err != nil {
		return err
	}
	b.identity = id
	return nil
}
