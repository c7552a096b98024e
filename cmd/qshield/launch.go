package main

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"example.com/qshield/backend"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/process/logging"
	"example.com/qshield/internal/protocol/attest"
)

const enclaveName = "qshield-enclave"

// leastMemoryMiB is the smallest enclave. It needs half of that beside its cache.
const leastMemoryMiB = 128

// beside returns the path of a program that lies beside this one.
func beside(name string) (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	path := filepath.Join(filepath.Dir(self), name)
	_, err = os.Stat(path)
	return path, err
}

// enclaveBinary returns the path of the simulated enclave.
func enclaveBinary() (string, error) {
	path, err := beside(enclaveName)
	if err != nil {
		return "", fmt.Errorf(`%s must lie beside qshield, as "go install ./cmd/..." puts it: %w`, enclaveName, err)
	}
	return path, nil
}

// localApproval approves the simulated enclave that lies beside this binary.
func localApproval() (owner.Approval, error) {
	path, err := enclaveBinary()
	if err != nil {
		return owner.Approval{}, err
	}
	measurement, err := attest.MeasureFile(path)
	return owner.Approval{Expectation: attest.Expectation{Platform: attest.Simulated, Measurement: measurement}}, err
}

// enclaveOptions say how to run an enclave, as broker or worker.
type enclaveOptions struct {
	memoryMiB, cacheMiB uint32
	// sgx is the signed SGX enclave, or empty for the simulated one.
	sgx string
}

func (e *enclaveOptions) flags(flags *pflag.FlagSet) {
	flags.Uint32Var(&e.memoryMiB, "memory-mib", 0, "memory of the whole enclave, its cache included (default 3584, or what the other sizes need)")
	flags.Uint32Var(&e.cacheMiB, "cache-mib", 0, "ciphertext that the enclave keeps in memory (default 1024)")
}

// sgxFlag is not for "up", whose owner shares the machine.
func (e *enclaveOptions) sgxFlag(flags *pflag.FlagSet) {
	flags.StringVar(&e.sgx, "sgx", "", "run the signed SGX enclave in this `file` through \"ego run\", instead of the simulated one")
}

func (e enclaveOptions) command(role string, args ...string) (backend.Command, error) {
	args = append(append([]string{role}, args...), logging.Args(slog.Default())...)
	if least := max(e.cacheMiB, leastMemoryMiB/2) + leastMemoryMiB/2; e.memoryMiB > 0 && e.memoryMiB < least {
		return backend.Command{}, fmt.Errorf("--memory-mib must be at least %d, to leave room beside the cache", least)
	}
	args = slices.Concat(args, sizeArgument("memory", e.memoryMiB), sizeArgument("cache", e.cacheMiB))
	if e.sgx != "" {
		return backend.Command{Args: append([]string{"ego", "run", e.sgx}, args...), Launcher: true}, nil
	}
	binary, err := enclaveBinary()
	return backend.Command{Args: append([]string{binary}, args...)}, err
}

// sizeArgument passes a size to the enclave, unless it is zero, which leaves the enclave's default.
func sizeArgument(name string, mib uint32) []string {
	if mib == 0 {
		return nil
	}
	return []string{fmt.Sprintf("-%s-bytes=%d", name, int64(mib)<<20)}
}
