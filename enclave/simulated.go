package enclave

import (
	"os"

	"example.com/qshield/enclave/internal/keys/simulated"
	"example.com/qshield/internal/protocol/attest"
)

// Simulated returns the platform of a machine without trusted hardware, which protects nothing from
// whoever controls that machine. Its measurement is the hash of the running binary.
func Simulated() (Platform, error) {
	path, err := os.Executable()
	if err != nil {
		return nil, err
	}
	measurement, err := attest.MeasureFile(path)
	if err != nil {
		return nil, err
	}
	return simulated.Platform(measurement), nil
}
