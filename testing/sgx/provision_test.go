package sgx

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// installDoubles puts the test binary on the PATH under these names.
func installDoubles(t *testing.T, names ...string) {
	self, err := os.Executable()
	testenv.Must(t, err)
	bin := t.TempDir()
	for _, name := range names {
		testenv.Must(t, os.Symlink(self, filepath.Join(bin, name)))
	}
	t.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH"))
}

func TestOwnerJudgesTheVerifiedClaims(t *testing.T) {
	installDoubles(t, "ego", doubleEnclave)
	good := attest.Claims{
		Platform: attest.SGX, Measurement: bytes.Repeat([]byte{1}, 32), Signer: bytes.Repeat([]byte{2}, 32),
		Product: 1, SecurityVersion: 3, TCBStatus: attest.UpToDate,
	}
	file := filepath.Join(t.TempDir(), "enclave")
	sign := func(change func(*doubleReport)) {
		report := doubleReport{Claims: good}
		change(&report)
		encoded, err := json.Marshal(report)
		testenv.Must(t, err)
		testenv.Must(t, os.WriteFile(file, encoded, 0o600))
	}
	sign(func(*doubleReport) {})
	owner := harness.NewOwner(t)
	host := owner.StartHost("--sgx", file)
	provision := func(more ...string) *exec.Cmd {
		return owner.Command(slices.Concat([]string{
			"provision", "--measurement", hex.EncodeToString(good.Measurement), "--signer", hex.EncodeToString(good.Signer),
			"--product", "1", "--min-security-version", "3",
		}, owner.Reach(host), more)...)
	}
	if _, err := exec.LookPath("qshield-sgx-verify"); err != nil {
		harness.Refused(t, provision(), "qshield-sgx-verify is neither beside qshield nor on the PATH")
	}
	installDoubles(t, "qshield-sgx-verify")

	for says, change := range map[string]func(*doubleReport){
		"bad signature":               func(r *doubleReport) { r.Forged = true },
		"another build":               func(r *doubleReport) { r.Measurement = good.Signer },
		"another signer":              func(r *doubleReport) { r.Signer = good.Measurement },
		"another product":             func(r *doubleReport) { r.Product = 2 },
		"security version is too old": func(r *doubleReport) { r.SecurityVersion = 2 },
		"debug mode":                  func(r *doubleReport) { r.Debug = true },
		"known flaws":                 func(r *doubleReport) { r.TCBStatus = "OutOfDate" },
	} {
		host.Stop()
		sign(change)
		host.Restart()
		harness.Refused(t, provision(), says)
	}

	host.Stop()
	sign(func(r *doubleReport) { r.TCBStatus = "SWHardeningNeeded" })
	host.Restart()
	testenv.Run(t, provision("--allow-tcb", "SWHardeningNeeded"))
	owner.AddUser("admin", "--admin")
	notes := owner.StartProxy(host).Connect().Database("app").Collection("notes")
	_, err := notes.InsertOne(t.Context(), bson.M{"_id": 1})
	testenv.Must(t, err)

	host.Kill()
	host.Restart()
	testenv.Must(t, notes.FindOne(t.Context(), bson.M{"_id": 1}).Err())
}

func TestHostReportsALauncherThatFails(t *testing.T) {
	installDoubles(t, "ego", doubleEnclave)
	server, _ := testenv.TLS(t)
	certificate, key := testenv.TLSFiles(t, server)
	harness.Refused(t, exec.Command(filepath.Join(harness.Binaries(t), "qshield"), "host", "--dir", t.TempDir(),
		"--listen", "127.0.0.1:0", "--tls-cert", certificate, "--tls-key", key, "--sgx", filepath.Join(t.TempDir(), "absent")),
		"no such file", "ego ended without an enclave calling the host (exit status 1)")
}
