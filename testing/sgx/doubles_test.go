// Package sgx tests QShield's side of its interfaces to SGX: how a host launches an enclave, how the
// owner has a report verified, and what the enclave may link.
//
// Neither EGo nor SGX runs here. The launcher, the platform and the verifier are test doubles, whose
// "report" is unsigned JSON.
package sgx

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"example.com/qshield/enclave"
	"example.com/qshield/internal/process/dialback"
	"example.com/qshield/internal/protocol/attest"
)

const doubleEnclave = "double-enclave"

// TestMain lets the test binary play each double, by the name that it is run under.
func TestMain(m *testing.M) {
	double := map[string]func() error{
		"ego": launcherDouble, doubleEnclave: enclaveDouble, "qshield-sgx-verify": verifierDouble,
	}[filepath.Base(os.Args[0])]
	if double == nil {
		m.Run()
		return
	}
	fmt.Println("[test double] a line of the kind that SGX's libraries print")
	if err := double(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// launcherDouble takes "run FILE ARGS", and runs the enclave as its child.
func launcherDouble() error {
	if len(os.Args) < 3 || os.Args[1] != "run" {
		return errors.New("usage: ego run FILE ARGS")
	}
	child := exec.Command(doubleEnclave, os.Args[2:]...)
	child.Stdout, child.Stderr = os.Stdout, os.Stderr
	return child.Run()
}

// A doubleReport is what the double of an enclave file holds, and what its reports say.
type doubleReport struct {
	attest.Claims
	Forged bool
}

// A platformDouble seals as the simulated platform does.
type platformDouble struct {
	enclave.Platform
	report doubleReport
}

func (platformDouble) Name() string { return attest.SGX }

func (p platformDouble) Report(data []byte) ([]byte, error) {
	p.report.Data = data
	return json.Marshal(p.report)
}

func enclaveDouble() (err error) {
	var platform platformDouble
	file, err := os.ReadFile(os.Args[1])
	if err != nil {
		return err
	}
	if err := json.Unmarshal(file, &platform.report); err != nil {
		return err
	}
	if platform.Platform, err = enclave.Simulated(); err != nil {
		return err
	}
	host, err := dialback.Dial()
	if err == nil {
		os.Exit(enclave.Main(platform, host, os.Args[2:]))
	}
	return err
}

func verifierDouble() error {
	var report doubleReport
	if err := json.NewDecoder(os.Stdin).Decode(&report); err != nil || report.Forged {
		return errors.New("the double finds a bad signature")
	}
	return json.NewEncoder(os.Stdout).Encode(report.Claims)
}
