package attest_test

import (
	"errors"
	"strings"
	"testing"

	"example.com/qshield/internal/protocol/attest"
)

func TestEachMismatchSaysWhatWasExpectedAndWhatToDo(t *testing.T) {
	binding := attest.Binding([32]byte{1}, []byte("signing"), []byte("encryption"))
	expected := attest.Expectation{Platform: attest.SGX, Measurement: []byte{1}, Signer: []byte{2}, Product: 3, MinSecurityVersion: 4, AllowTCB: []string{"SWHardeningNeeded"}}
	for want, change := range map[string]func(*attest.Claims){
		"":                 func(c *attest.Claims) { c.SecurityVersion, c.TCBStatus = 5, "SWHardeningNeeded" },
		"another platform": func(c *attest.Claims) { c.Platform = attest.Simulated },
		"stale":            func(c *attest.Claims) { c.Data = attest.Binding([32]byte{2}, []byte("signing"), []byte("encryption")) },
		"another chall":    func(c *attest.Claims) { c.Data = nil },
		"other keys":       func(c *attest.Claims) { c.Data = attest.Binding([32]byte{1}, []byte("signing"), []byte("the host's")) },
		"another build":    func(c *attest.Claims) { c.Measurement = []byte{9} },
		"debug mode":       func(c *attest.Claims) { c.Debug = true },
		"another signer":   func(c *attest.Claims) { c.Signer = []byte{9} },
		"another product":  func(c *attest.Claims) { c.Product = 9 },
		"too old":          func(c *attest.Claims) { c.SecurityVersion = 3 },
		"known flaws":      func(c *attest.Claims) { c.TCBStatus = "OutOfDate" },
	} {
		claims := attest.Claims{Platform: attest.SGX, Measurement: []byte{1}, Data: binding, Signer: []byte{2}, Product: 3, SecurityVersion: 4, TCBStatus: attest.UpToDate}
		change(&claims)
		err := expected.Check(claims, binding)
		m, refused := errors.AsType[*attest.Mismatch](err)
		if refused != (want != "") || refused && (!strings.Contains(m.What, want) || m.Expected == m.Came || m.Remedy == "") {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestSimulatedReportCannotClaimHardware(t *testing.T) {
	claims, err := attest.ReadSimulated([]byte(`{"Platform": "sgx", "TCBStatus": "UpToDate"}`))
	if err != nil || claims.Platform != attest.Simulated || claims.TCBStatus != "" {
		t.Errorf("got %+v: %v", claims, err)
	}
}
