package crash

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func notes(proxy *harness.Zone) *mongo.Collection {
	return proxy.Connect().Database("app").Collection("notes")
}

// addNote inserts a note, and checks that it is the n-th.
func addNote(t *testing.T, c *mongo.Collection, n int64) {
	t.Helper()
	_, err := c.InsertOne(t.Context(), bson.M{"_id": n})
	testenv.Must(t, err)
	count, err := c.CountDocuments(t.Context(), bson.M{})
	testenv.Must(t, err)
	if count != n {
		t.Fatalf("there are %d notes, want %d", count, n)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one that says %q", err, text)
	}
}

func TestProvisionSaysWhyItRefuses(t *testing.T) {
	t.Parallel()
	owner := harness.NewOwner(t)
	host := owner.StartHost()
	provision := func(o *harness.Owner, args ...string) *exec.Cmd {
		return o.Command(append(append([]string{"provision"}, owner.Reach(host)...), args...)...)
	}
	other := strings.Repeat("ab", 32)
	harness.Refused(t, provision(owner, "--platform", "simulated", "--measurement", other),
		"another build", "expected: "+other, "came:     "+host.Measurement(), "--measurement HEX")
	harness.Refused(t, provision(owner, "--measurement", host.Measurement()),
		"another platform", "expected: sgx", `came:     "simulated"`, "--platform simulated")
	harness.Refused(t, provision(owner), "--measurement")
	harness.Refused(t, owner.Command("provision", "--host", host.Address, "--platform", "simulated", "--measurement", other), "certificate")
	harness.Refused(t, owner.Command(append([]string{"user", "list"}, owner.Reach(host)...)...), "qshield provision")

	owner.Provision(host)
	harness.Refused(t, provision(harness.NewOwner(t), "--platform", "simulated", "--measurement", host.Measurement()), "another owner")
	owner.Run("check")
}

func TestNewEnclaveBuildNeedsApproval(t *testing.T) {
	t.Parallel()
	z := harness.StartZones(t)
	c := notes(z.Proxy)
	addNote(t, c, 1)

	approved, rebuilt := z.Host.Measurement(), filepath.Join(t.TempDir(), "bin")
	harness.Copy(t, z.Host.Binaries, rebuilt)
	binary, err := os.ReadFile(filepath.Join(rebuilt, "qshield-enclave"))
	testenv.Must(t, err)
	testenv.Must(t, os.WriteFile(filepath.Join(rebuilt, "qshield-enclave"), append(binary, 0), 0o700))
	z.Host.Stop()
	z.Host.Binaries = rebuilt
	z.Host.Restart()

	wantError(t, c.FindOne(t.Context(), bson.M{}).Err(), "qshield provision")
	harness.Refused(t, z.Owner.Command("provision"), "expected: "+approved, "came:     "+z.Host.Measurement())
	z.Owner.Run("provision", "--measurement", z.Host.Measurement())
	addNote(t, c, 2)
}

func TestRecoveryFromOwnersKeyAndBackendAlone(t *testing.T) {
	t.Parallel()
	z := harness.StartZones(t, "--backend", testenv.StartMongod(t).URI("qshield"))
	c := notes(z.Proxy)
	addNote(t, c, 1)

	z.Host.Kill()
	testenv.Must(t, os.RemoveAll(z.Host.Dir))
	bare := t.TempDir()
	harness.Copy(t, filepath.Join(z.Owner.Dir, "owner.key"), bare)
	z.Owner.Dir = bare
	z.Host.Restart()
	wantError(t, c.FindOne(t.Context(), bson.M{}).Err(), "qshield provision")

	z.Owner.Provision(z.Host)
	addNote(t, c, 2)
	z.Owner.Run("check")
}

func TestLostEmbeddedStoreIsNotReplacedByAnEmptyOne(t *testing.T) {
	t.Parallel()
	z := harness.StartZones(t)
	z.Host.Kill()
	testenv.Must(t, os.RemoveAll(z.Host.Dir))
	z.Host.Restart()
	harness.Refused(t, z.Owner.Command("provision"), "holds no head", "restore a backup")
}

func TestEachZoneKeepsItsFilesPrivate(t *testing.T) {
	t.Parallel()
	z := harness.StartZones(t)
	addNote(t, notes(z.Proxy), 1)
	z.Proxy.Stop()
	for dir, secrets := range map[string][]string{
		z.Owner.Dir: {"owner.key", "users/admin.credential"},
		z.Host.Dir:  {"host/enclave.sealed", "host/pages.db"},
		z.Proxy.Dir: {"decoy.key", "head.json"},
	} {
		for _, name := range secrets {
			_, err := os.Stat(filepath.Join(dir, name))
			testenv.Must(t, err)
		}
		testenv.Must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
			if err == nil && info.Mode().Perm()&0o077 != 0 {
				t.Errorf("%s has mode %v", path, info.Mode())
			}
			return err
		}))
	}
}
