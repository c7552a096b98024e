// Command qshield-enclave-sgx is QShield's trusted binary, on SGX.
package main

import (
	"fmt"
	"os"

	"github.com/edgelesssys/ego/ecrypto"
	ego "github.com/edgelesssys/ego/enclave"

	"example.com/qshield/enclave"
	"example.com/qshield/enclave/sgx"
	"example.com/qshield/internal/process/dialback"
	"example.com/qshield/internal/protocol/attest"
)

const sealPurpose = "qshield sgx seal v1"

type platform struct{}

func (platform) Name() string { return attest.SGX }

func (platform) Report(data []byte) ([]byte, error) { return ego.GetRemoteReport(data) }

func (platform) Verify(report []byte) (attest.Claims, error) {
	return sgx.Claims(ego.VerifyRemoteReport(report))
}

// Seal uses the key of this measurement, not of its signer, so that whoever holds the signing key
// cannot unseal with another build.
func (platform) Seal(data []byte) ([]byte, error) {
	return ecrypto.SealWithUniqueKey256(data, []byte(sealPurpose))
}

func (platform) Unseal(sealed []byte) ([]byte, error) {
	return ecrypto.Unseal256(sealed, []byte(sealPurpose))
}

func main() {
	host, err := dialback.Dial()
	if err != nil {
		fmt.Fprintln(os.Stderr, "qshield-enclave-sgx:", err)
		os.Exit(1)
	}
	os.Exit(enclave.Main(platform{}, host, os.Args[1:]))
}
