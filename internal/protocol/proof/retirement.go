package proof

import (
	"crypto/ed25519"

	"example.com/qshield/internal/protocol/signed"
)

const retirementPurpose = "qshield retired build v1"

// A Retirement is the owner's signed notice that no certificate for a build of the enclave counts any
// more. Since it is signed, a client can take it from anyone.
type Retirement []byte

// Retire returns the notice for the build with a measurement.
func Retire(owner ed25519.PrivateKey, measurement []byte) Retirement {
	return signed.Sign(owner, retirementPurpose, measurement)
}

// Measurement returns the build that the notice retires, if this owner signed it.
func (r Retirement) Measurement(owner ed25519.PublicKey) ([]byte, bool) {
	measurement, err := signed.Open(owner, retirementPurpose, r)
	return measurement, err == nil
}
