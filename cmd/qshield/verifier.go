package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/protocol/attest"
)

// verifierName is the program that checks an SGX report. It is apart from qshield because it links
// EGo's C libraries. It reads the report on standard input, and succeeds only if Intel's signatures
// hold; the last line of its output is then the report's attest.Claims, as JSON.
const verifierName = "qshield-sgx-verify"

func approve(expected attest.Expectation) owner.Approval {
	return owner.Approval{Expectation: expected, Verify: verifyReport}
}

func verifyReport(ctx context.Context, report []byte) (claims attest.Claims, err error) {
	path, err := beside(verifierName)
	if err != nil {
		if path, err = exec.LookPath(verifierName); err != nil {
			return claims, fmt.Errorf("%s is neither beside qshield nor on the PATH; build it with enclave/sgx/build", verifierName)
		}
	}
	var complaint strings.Builder
	verifier := exec.CommandContext(ctx, path)
	verifier.Stdin, verifier.Stderr = bytes.NewReader(report), &complaint
	output, err := verifier.Output()
	if err != nil {
		return claims, fmt.Errorf("%s refuses the report (%w): %s", verifierName, err, strings.TrimSpace(complaint.String()))
	}
	// The C libraries log to standard output too.
	output = bytes.TrimSpace(output)
	if json.Unmarshal(output[bytes.LastIndexByte(output, '\n')+1:], &claims) != nil {
		return attest.Claims{}, fmt.Errorf("%s printed no claims", verifierName)
	}
	return claims, nil
}
