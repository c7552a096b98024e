package keys

import "example.com/qshield/internal/protocol/secret"

const headPurpose = "qshield head v1"

// A Deployment is the key of one generation's heads and charters. Every provisioned enclave has it, and
// it opens no data.
type Deployment struct {
	generation [16]byte
	notes      Data
}

// NewDeployment copies the key.
func NewDeployment(generation [16]byte, key *secret.Key) *Deployment {
	return &Deployment{generation: generation, notes: Data{key: new(*key)}}
}

// Generation stands in the clear in each head, so that the owner can derive the key.
func (d *Deployment) Generation() [16]byte { return d.generation }

// SealHead appends an encrypted head to its header, which it authenticates.
func (d *Deployment) SealHead(header, head []byte) []byte {
	return d.notes.key.Seal(header, headPurpose, head, header)
}

// OpenHead reads what SealHead appended.
func (d *Deployment) OpenHead(header, sealed []byte) ([]byte, error) {
	return d.notes.key.Open(headPurpose, sealed, header)
}

// Notes returns the key of the pages that hold the charter and the lineage.
func (d *Deployment) Notes() *Data { return &d.notes }
