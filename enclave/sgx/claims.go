// Package sgx is QShield on Intel SGX, through EGo. It is a module of its own, so that the main
// build needs neither EGo nor its C libraries. It has not been compiled, or run on hardware.
//
// Its commands are the enclave, which ego-go builds, and the owner's verifier. They are separate
// programs because EGo refuses to sign a binary that links its client package.
package sgx

import (
	"encoding/binary"
	"errors"

	"github.com/edgelesssys/ego/attestation"

	"example.com/qshield/internal/protocol/attest"
)

// Claims translates the results of either of EGo's VerifyRemoteReport functions. A genuine report
// from outdated firmware is not an error here: attest.Expectation judges its TCB status.
func Claims(report attestation.Report, err error) (attest.Claims, error) {
	outdated := errors.Is(err, attestation.ErrTCBLevelInvalid)
	switch {
	case err != nil && !outdated:
		return attest.Claims{}, err
	case outdated && report.TCBStatus.String() == attest.UpToDate:
		return attest.Claims{}, err
	case len(report.ProductID) < 2:
		return attest.Claims{}, errors.New("the report names no product")
	}
	return attest.Claims{
		Platform: attest.SGX, Measurement: report.UniqueID, Data: report.Data,
		Signer: report.SignerID, Product: binary.LittleEndian.Uint16(report.ProductID),
		SecurityVersion: report.SecurityVersion, Debug: report.Debug, TCBStatus: report.TCBStatus.String(),
	}, nil
}
