package store

import "example.com/qshield/internal/protocol/secret"

// Keys open the data for one request.
type Keys struct {
	root secret.Key
	id   keyID
}

// A keyID tells root keys apart without revealing them.
type keyID [16]byte

// NewKeys copies the root key.
func NewKeys(root *secret.Key) *Keys {
	return &Keys{root: *root, id: keyID(root.Derive("qshield key id", nil)[:])}
}

// Wipe ends the keys' use.
func (k *Keys) Wipe() { k.root.Wipe() }

// Seal encrypts what must outlive the request, so that only a later request can read it.
func (k *Keys) Seal(message []byte) []byte { return k.root.Seal(nil, heldPurpose, message, nil) }

// Open reads what Seal encrypted.
func (k *Keys) Open(sealed []byte) ([]byte, error) {
	message, err := k.root.Open(heldPurpose, sealed, nil)
	if err != nil {
		return nil, errRotated()
	}
	return message, nil
}

const heldPurpose = "qshield held"
