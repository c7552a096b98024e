// Command qshield-sgx-verify checks the signatures of the SGX report on its standard input, and
// prints the report's claims as a line of JSON. "qshield provision" runs it, and judges the claims.
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/edgelesssys/ego/eclient"

	"example.com/qshield/enclave/sgx"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	report, err := io.ReadAll(os.Stdin)
	if err != nil {
		return err
	}
	claims, err := sgx.Claims(eclient.VerifyRemoteReport(report))
	if err != nil {
		return err
	}
	return json.NewEncoder(os.Stdout).Encode(claims)
}
