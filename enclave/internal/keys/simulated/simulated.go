// Package simulated is the platform of a machine without trusted hardware.
//
// It behaves as hardware does, so that everything around it is exercised: only the build that sealed
// something unseals it, and a report names the build. But anyone can compute the sealing key and write
// a report, so it protects nothing from whoever controls the machine.
package simulated

import (
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/secret"
)

const sealPurpose = "qshield simulated seal v1"

// A Platform is the measurement of a build. It implements identity.Platform.
type Platform [32]byte

// Name returns "simulated".
func (Platform) Name() string { return attest.Simulated }

// Report returns an unsigned report.
func (p Platform) Report(data []byte) ([]byte, error) { return attest.SimulatedReport(p[:], data) }

// Verify takes a report at its word.
func (Platform) Verify(report []byte) (attest.Claims, error) { return attest.ReadSimulated(report) }

// Seal encrypts under the measurement.
func (p Platform) Seal(data []byte) ([]byte, error) {
	return (*secret.Key)(&p).Seal(nil, sealPurpose, data, nil), nil
}

// Unseal opens what Seal encrypted.
func (p Platform) Unseal(sealed []byte) ([]byte, error) {
	return (*secret.Key)(&p).Open(sealPurpose, sealed, nil)
}
