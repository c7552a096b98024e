package enclave

import (
	"os"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/protocol/secret"
)

const sealPurpose = "qshield simulated seal v1"

// Simulated returns the platform of a machine without trusted hardware. It behaves as hardware does,
// so that everything around it is exercised: the measurement is the hash of the running binary, and
// only that binary unseals what it sealed. But anyone can compute the sealing key and write a report.
func Simulated() (Platform, error) {
	path, err := os.Executable()
	if err != nil {
		return nil, err
	}
	measurement, err := attest.MeasureFile(path)
	if err != nil {
		return nil, err
	}
	return simulated{secret.Key(measurement)}, nil
}

type simulated struct{ measurement secret.Key }

func (simulated) Name() string { return attest.Simulated }

func (s simulated) Report(data []byte) ([]byte, error) {
	return attest.SimulatedReport(s.measurement[:], data)
}

func (simulated) Verify(report []byte) (attest.Claims, error) { return attest.ReadSimulated(report) }

func (s simulated) Seal(data []byte) ([]byte, error) {
	return s.measurement.Seal(nil, sealPurpose, data, nil), nil
}

func (s simulated) Unseal(sealed []byte) ([]byte, error) {
	return s.measurement.Open(sealPurpose, sealed, nil)
}
