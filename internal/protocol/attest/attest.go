// Package attest decides whether an enclave is the one that the owner expects.
package attest

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// The platforms.
const (
	// Simulated is an ordinary process. Its report is only its own word, and it protects nothing from
	// whoever controls the machine.
	Simulated = "simulated"
	SGX       = "sgx"
)

// Claims are what a verified report says.
type Claims struct {
	Platform    string
	Measurement []byte
	// Data is what the enclave asked to have bound: see [Binding].
	Data []byte

	// The rest applies to hardware.
	Signer          []byte `json:",omitempty"`
	Product         uint16 `json:",omitempty"`
	SecurityVersion uint   `json:",omitempty"`
	Debug           bool   `json:",omitempty"`
	TCBStatus       string `json:",omitempty"`
}

// UpToDate is the TCB status of hardware with no known flaw.
const UpToDate = "UpToDate"

// An Expectation is what the owner has pinned.
type Expectation struct {
	Platform    string
	Measurement []byte

	// Signer and Product are checked if they are set.
	Signer             []byte   `json:",omitempty"`
	Product            uint16   `json:",omitempty"`
	MinSecurityVersion uint     `json:",omitempty"`
	AllowDebug         bool     `json:",omitempty"`
	AllowTCB           []string `json:",omitempty"` // besides UpToDate
}

// Binding returns the data of a report: the challenge, then a hash of the enclave's public keys.
func Binding(challenge [32]byte, signingKey, encryptionKey []byte) []byte {
	keys := sha256.Sum256(slices.Concat([]byte("qshield enclave keys v1\x00"), []byte{byte(len(signingKey))}, signingKey, encryptionKey))
	return append(challenge[:], keys[:]...)
}

// A Mismatch says why an enclave is refused.
type Mismatch struct{ What, Expected, Came, Remedy string }

func (m *Mismatch) Error() string {
	return fmt.Sprintf("attestation failed: %s\n  expected: %s\n  came:     %s\n%s", m.What, m.Expected, m.Came, m.Remedy)
}

// Check compares a report's claims with the expectation, and with the binding that it should carry.
func (e Expectation) Check(c Claims, binding []byte) error {
	hex := func(b []byte) string { return fmt.Sprintf("%x", b) }
	const approve = `If you trust this enclave, approve it with "qshield provision `
	hardware := e.Platform != Simulated
	challenge := c.Data[:min(len(c.Data), 32)]
	switch {
	case c.Platform != e.Platform:
		return &Mismatch{"the enclave runs on another platform", e.Platform, fmt.Sprintf("%q", c.Platform),
			`Run the host on that platform. A simulated enclave protects nothing from the host; to use one anyway, pass "--platform simulated".`}
	case !bytes.Equal(challenge, binding[:32]):
		return &Mismatch{"the report is stale: it answers another challenge", hex(binding[:32]), hex(challenge),
			"Try again. If this repeats, the host is replaying an old report: do not use it."}
	case !bytes.Equal(c.Data, binding):
		return &Mismatch{"the report is for other keys than those offered", hex(binding[32:]), hex(c.Data[32:]),
			"The host has put its own keys in place of the enclave's: do not use it."}
	case !bytes.Equal(c.Measurement, e.Measurement):
		return &Mismatch{"the enclave is another build", hex(e.Measurement), hex(c.Measurement),
			`Build the enclave from source and compare. ` + approve + `--measurement HEX".`}
	case c.Debug && !e.AllowDebug:
		return &Mismatch{"the enclave is in debug mode, so the host can read its memory", "a production enclave", "a debug enclave",
			`Sign it with "debug": false. For tests only, pass "--allow-debug".`}
	case e.Signer != nil && !bytes.Equal(c.Signer, e.Signer):
		return &Mismatch{"the enclave has another signer", hex(e.Signer), hex(c.Signer), approve + `--signer HEX".`}
	case e.Product != 0 && c.Product != e.Product:
		return &Mismatch{"the enclave is another product", fmt.Sprint(e.Product), fmt.Sprint(c.Product), approve + `--product N".`}
	case c.SecurityVersion < e.MinSecurityVersion:
		return &Mismatch{"the enclave's security version is too old", fmt.Sprint(e.MinSecurityVersion, " or later"), fmt.Sprint(c.SecurityVersion),
			"Have the host run a newer build."}
	case hardware && c.TCBStatus != UpToDate && !slices.Contains(e.AllowTCB, c.TCBStatus):
		return &Mismatch{"the machine's firmware has known flaws", UpToDate, fmt.Sprintf("%q", c.TCBStatus),
			`Have the machine updated, or accept the risk with "--allow-tcb STATUS".`}
	default:
		return nil
	}
}

// SimulatedReport returns the report of a simulated enclave. Nothing signs it.
func SimulatedReport(measurement, data []byte) ([]byte, error) {
	return json.Marshal(Claims{Platform: Simulated, Measurement: measurement, Data: data})
}

// ReadSimulated returns the claims of a simulated report. Whatever it says, its platform is Simulated.
func ReadSimulated(report []byte) (Claims, error) {
	var c Claims
	if json.Unmarshal(report, &c) != nil {
		return Claims{}, errors.New("the enclave's report is malformed")
	}
	return Claims{Platform: Simulated, Measurement: c.Measurement, Data: c.Data}, nil
}

// MeasureFile returns the measurement that a binary has as a simulated enclave: its SHA-256.
func MeasureFile(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	h := sha256.New()
	_, err = io.Copy(h, f)
	return h.Sum(nil), errors.Join(err, f.Close())
}
