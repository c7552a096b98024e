package sgx

import (
	"debug/elf"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// An EGo enclave has no subprocess, pipe, signal or mapped file. The command line uses all four, which
// shows that the test would see them.

func TestEnclaveImportsNothingThatEGoLacks(t *testing.T) {
	harness.DependOnSource(t, "./cmd/...")
	imports := func(packages ...string) []string {
		list := exec.Command("go", append([]string{"list", "-deps"}, packages...)...)
		list.Dir = harness.Root(t)
		return strings.Fields(testenv.Run(t, list))
	}
	enclave, cli := imports("./enclave", "./internal/process/dialback"), imports("./cmd/qshield")
	for _, name := range []string{"os/exec", "os/signal"} {
		if slices.Contains(enclave, name) || !slices.Contains(cli, name) {
			t.Errorf("the command line should import %s, and the enclave should not", name)
		}
	}
}

func TestEnclaveLinksNothingThatEGoLacks(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("EGo runs on Linux")
	}
	enclave, cli := symbols(t, "qshield-enclave"), symbols(t, "qshield")
	for _, name := range []string{"syscall.forkExec", "os.Pipe", "os/signal.signal_enable", "(*mmapper).Mmap"} {
		matches := func(s elf.Symbol) bool { return strings.HasSuffix(s.Name, name) }
		if slices.ContainsFunc(enclave, matches) || !slices.ContainsFunc(cli, matches) {
			t.Errorf("the command line should link %s, and the enclave should not", name)
		}
	}
}

// Package time reads zones from files that the host can choose. Only its local zone, which the log's
// timestamps use, may come from there.
func TestEnclaveLooksUpNoZoneFile(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("reads an ELF binary")
	}
	linked := symbols(t, "qshield-enclave")
	for name, want := range map[string]bool{"time.LoadLocation": false, "time.LoadLocationFromTZData": true} {
		if slices.ContainsFunc(linked, func(s elf.Symbol) bool { return s.Name == name }) != want {
			t.Errorf("the enclave links %s: %v", name, !want)
		}
	}
}

func symbols(t *testing.T, program string) []elf.Symbol {
	binary, err := elf.Open(filepath.Join(harness.Binaries(t), program))
	testenv.Must(t, err)
	all, err := binary.Symbols()
	testenv.Must(t, err)
	testenv.Must(t, binary.Close())
	return all
}
