// Package release tests what is shipped: the enclave's reproducible build, the packages, and
// "go install" from a clone.
package release

import (
	"debug/buildinfo"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var full = flag.Bool("release", false, "build a release of the last commit with goreleaser, and install from a clone (minutes)")

const goreleaserVersion = "v2.17.0"

// run runs a program in a folder, with none of the machine's Go flags.
func run(t *testing.T, dir string, environment []string, program string, args ...string) string {
	t.Helper()
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = dir, append(append(os.Environ(), "GOFLAGS=-mod=readonly"), environment...)
	return testenv.Run(t, cmd)
}

// buildEnclave returns the measurement that an owner computes from the source in a folder.
func buildEnclave(t *testing.T, source string, environment ...string) string {
	out := t.TempDir()
	run(t, source, environment, filepath.Join(source, "deploy", "build-enclave"), out)
	measurement, err := attest.MeasureFile(filepath.Join(out, "qshield-enclave"))
	testenv.Must(t, err)
	return fmt.Sprintf("%x", measurement)
}

func TestEnclaveBuildsTheSameInAnotherFolder(t *testing.T) {
	if testing.Short() {
		t.Skip("builds the enclave twice")
	}
	harness.DependOnSource(t, "./cmd/qshield-enclave")
	root, elsewhere := harness.Root(t), t.TempDir()
	for _, name := range []string{"go.mod", "go.sum", "cmd", "deploy", "enclave", "internal", "mongoquery", "policy"} {
		harness.Copy(t, filepath.Join(root, name), elsewhere)
	}
	var environment []string
	if *full {
		environment = append(environment, "GOCACHE="+t.TempDir())
	}
	if here, there := buildEnclave(t, root), buildEnclave(t, elsewhere, environment...); here != there {
		t.Errorf("the measurement is %s in the checkout, and %s in a copy", here, there)
	}
}

func clone(t *testing.T) string {
	if !*full {
		t.Skip("pass -release")
	}
	dir := t.TempDir()
	run(t, dir, nil, "git", "clone", "--quiet", "file://"+harness.Root(t), ".")
	return dir
}

func TestInstallFromAClone(t *testing.T) {
	source, bin := clone(t), t.TempDir()
	run(t, source, []string{"GOBIN=" + bin}, "go", "install", "./cmd/...")
	testenv.Must(t, os.RemoveAll(source))
	mainJob(t, filepath.Join(bin, "qshield"))
}

func TestPackages(t *testing.T) {
	source := clone(t)
	if runtime.GOOS != "linux" {
		t.Skip("runs the Linux packages")
	}
	tools := testenv.Cached(t, "goreleaser-"+goreleaserVersion, func(dir string) error {
		if _, err := os.Stat(filepath.Join(dir, "goreleaser")); err != nil {
			run(t, dir, []string{"GOBIN=" + dir}, "go", "install", "github.com/goreleaser/goreleaser/v2@"+goreleaserVersion)
		}
		return nil
	})
	run(t, source, nil, "git", "tag", "--force", "v99.0.0")
	run(t, source, nil, filepath.Join(tools, "goreleaser"), "release", "--parallelism", "1")

	built := filepath.Join(source, "dist", "qshield_99.0.0_linux_"+runtime.GOARCH)
	deb, archive := t.TempDir(), t.TempDir()
	run(t, deb, nil, "dpkg-deb", "--extract", built+".deb", ".")
	run(t, archive, nil, "tar", "-xzf", built+".tar.gz")
	want := "qshield v99.0.0\nenclave " + buildEnclave(t, source) + " (simulated)\n"
	testenv.Must(t, os.RemoveAll(source))
	for _, qshield := range []string{filepath.Join(deb, "usr", "bin", "qshield"), filepath.Join(archive, "qshield")} {
		if got := run(t, deb, nil, qshield, "version"); got != want {
			t.Errorf("%s is\n%swant\n%s", qshield, got, want)
		}
		mainJob(t, qshield)
	}
	for _, name := range []string{"bash-completion/completions/qshield", "doc/qshield/deployment.md", "doc/qshield/THIRD-PARTY-NOTICES"} {
		_, err := os.Stat(filepath.Join(deb, "usr", "share", name))
		testenv.Must(t, err)
	}
}

func TestNoticesCoverEveryLinkedModule(t *testing.T) {
	harness.DependOnSource(t, "./cmd/...")
	notices := run(t, harness.Root(t), nil, filepath.Join(harness.Root(t), "deploy", "write-notices"))
	for _, binary := range []string{"qshield", "qshield-enclave"} {
		info, err := buildinfo.ReadFile(filepath.Join(harness.Binaries(t), binary))
		if err != nil || len(info.Deps) == 0 {
			t.Fatalf("%s names no modules: %v", binary, err)
		}
		for _, module := range info.Deps {
			if !strings.Contains(notices, "======== "+module.Path+" "+module.Version+": ") {
				t.Errorf("%s links %s, which has no notice", binary, module.Path)
			}
		}
	}
}

// mainJob starts a deployment in an empty folder, imports a file, queries it and verifies the proof.
func mainJob(t *testing.T, qshield string) {
	dir := t.TempDir()
	up := exec.Command(qshield, "up", "--listen", testenv.FreeAddress(t))
	up.Dir = dir
	server := testenv.Start(t, up)
	var uri []byte
	server.AwaitReady(func() bool {
		uri, _ = os.ReadFile(filepath.Join(dir, ".qshield", "uri"))
		return uri != nil
	})
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "sales.csv"), []byte("city,amount\nOslo,3\nLima,5\nOslo,4\n"), 0o600))
	run(t, dir, nil, qshield, "import", "--db", "shop", "sales.csv")

	reply, err := testenv.Connect(t, strings.TrimSpace(string(uri))).Database("shop").RunCommand(t.Context(), bson.D{
		{Key: "aggregate", Value: "sales"}, {Key: "cursor", Value: bson.M{}},
		{Key: "pipeline", Value: bson.A{bson.M{"$match": bson.M{"city": "Oslo"}}, bson.M{"$group": bson.M{"_id": nil, "sum": bson.M{"$sum": "$amount"}}}}},
	}).Raw()
	testenv.Must(t, err)
	if sum := reply.Lookup("cursor", "firstBatch", "0", "sum").AsInt64(); sum != 7 {
		t.Errorf("the sum is %d, want 7", sum)
	}
	testenv.Must(t, os.WriteFile(filepath.Join(dir, "reply.bson"), reply, 0o600))
	run(t, dir, nil, qshield, "verify", "reply.bson")
	server.Stop()
}
