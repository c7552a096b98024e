package enclave

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"syscall"

	"example.com/qshield/internal/protocol/attest"
)

// marbleVariable makes EGo start an enclave as a "marble": under the same measurement, it mounts the
// host's files, and takes files and variables from a coordinator that the host names.
const marbleVariable = "EDG_EGO_PREMAIN"

// secureProcess runs before the enclave has any key.
func secureProcess(platform Platform) error {
	// The coordinator can give the variable another value, but cannot remove it.
	if _, set := os.LookupEnv(marbleVariable); set {
		return fmt.Errorf(`%s is set, which would let the host give the enclave files and variables; unset it, and use "ego run"`, marbleVariable)
	}
	if platform.Name() == attest.Simulated && isDebugged() {
		return nil
	}
	if err := hideCrashReports(); err != nil {
		return fmt.Errorf("cannot keep crash reports from the host: %w", err)
	}
	return nil
}

// isDebugged reports whether a developer has asked for the runtime's reports.
func isDebugged() bool {
	build, ok := debug.ReadBuildInfo()
	return os.Getenv("GOTRACEBACK") != "" || ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// hideCrashReports moves os.Stderr to another descriptor, and makes descriptor 2 refuse writes.
//
// When it crashes, Go's runtime writes to descriptor 2 the panic's value and each frame's argument
// words, which can be keys or plaintext. No setting stops that: debug.SetTraceback can only raise the
// level, and a fatal error such as running out of memory ignores GOTRACEBACK=none.
func hideCrashReports() error {
	log, err := syscall.Dup(syscall.Stderr)
	if err != nil {
		return err
	}
	if err := os.Stderr.Close(); err != nil {
		return err
	}
	os.Stderr = os.NewFile(uintptr(log), "stderr")
	// Left free, the descriptor would go to the next socket. An EGo enclave has no /dev/null.
	blocker, err := syscall.Open("/", syscall.O_RDONLY|syscall.O_DIRECTORY, 0)
	if err == nil && blocker != syscall.Stderr {
		return errors.New("descriptor 2 was not the first free one")
	}
	return err
}
