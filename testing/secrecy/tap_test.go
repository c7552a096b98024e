package secrecy

import (
	"context"
	"io"
	"log"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"example.com/qshield/internal/process/accept"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

const (
	enclaveName = "qshield-enclave"
	// The environment tells the stand-in where the real enclave is, and where to record.
	enclaveVariable, tapVariable = "SECRECY_ENCLAVE", "SECRECY_TAP"
)

// TestMain lets a host start this binary as its enclave. It then runs the real one, and records
// both directions of the link.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) != enclaveName {
		m.Run()
		return
	}
	dir := os.Getenv(tapVariable)
	enclave := exec.Command(os.Getenv(enclaveVariable), os.Args[1:]...)
	enclave.Stdin, enclave.Stdout, enclave.Stderr = io.TeeReader(os.Stdin, record(dir)), io.MultiWriter(record(dir), os.Stdout), os.Stderr
	if err := enclave.Run(); err != nil {
		log.Fatal(err)
	}
}

// record returns a new file in dir, for one direction of one stream.
func record(dir string) *os.File {
	file, err := os.CreateTemp(dir, "stream")
	if err != nil {
		log.Fatal(err)
	}
	return file
}

// tappedHost returns a "qshield host" command whose link to its enclave is recorded in dir.
func tappedHost(t *testing.T, dir string, args ...string) *exec.Cmd {
	built, copied := harness.Binaries(t), t.TempDir()
	program, err := os.ReadFile(filepath.Join(built, "qshield"))
	testenv.Must(t, err)
	testenv.Must(t, os.WriteFile(filepath.Join(copied, "qshield"), program, 0o700))
	self, err := os.Executable()
	testenv.Must(t, err)
	testenv.Must(t, os.Symlink(self, filepath.Join(copied, enclaveName)))
	cmd := exec.Command(filepath.Join(copied, "qshield"), append([]string{"host"}, args...)...)
	cmd.Env = append(os.Environ(), enclaveVariable+"="+filepath.Join(built, enclaveName), tapVariable+"="+dir)
	return cmd
}

// relay passes the listener's connections on to those that dial makes, records them in dir, and
// returns the listener's address.
func relay(t *testing.T, dir string, listener net.Listener, dial func() (net.Conn, error)) string {
	var serving sync.WaitGroup
	t.Cleanup(serving.Wait)
	serving.Go(func() {
		accept.Loop(t.Context(), listener, slog.Default(), func(_ context.Context, near net.Conn) {
			far, err := dial()
			if err != nil {
				return // The client sees its connection close.
			}
			pass := func(to, from net.Conn) {
				file := record(dir)
				_, _ = io.Copy(io.MultiWriter(file, to), from)
				_, _ = to.Close(), file.Close()
			}
			serving.Go(func() { pass(far, near) })
			pass(near, far)
		})
	})
	return listener.Addr().String()
}

func listen(t *testing.T) net.Listener {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testenv.Must(t, err)
	return listener
}

func relayTCP(t *testing.T, dir, address string) string {
	return relay(t, dir, listen(t), func() (net.Conn, error) { return net.Dial("tcp", address) })
}
