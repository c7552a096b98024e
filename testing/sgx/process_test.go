package sgx

import (
	"encoding/json"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func TestEnclaveRefusesToRunAsAMarble(t *testing.T) {
	// The host starts it with "1", which its coordinator may then overwrite.
	for _, text := range []string{"1", "0", ""} {
		for _, role := range []string{"broker", "worker"} {
			cmd := exec.Command(filepath.Join(harness.Binaries(t), "qshield-enclave"), role)
			cmd.Env = []string{"EDG_EGO_PREMAIN=" + text}
			harness.Refused(t, cmd, "EDG_EGO_PREMAIN is set")
		}
	}
}

// SIGABRT takes the runtime's path for a fatal error, on which it prints every goroutine's stack.
func TestACrashPrintsNoStack(t *testing.T) {
	crash := func(env ...string) string {
		var output strings.Builder
		cmd := exec.Command(filepath.Join(harness.Binaries(t), "qshield-enclave"), "worker")
		cmd.Env, cmd.Stderr = append([]string{}, env...), &output
		in, err := cmd.StdinPipe()
		testenv.Must(t, err)
		out, err := cmd.StdoutPipe()
		testenv.Must(t, err)
		testenv.Must(t, cmd.Start())
		enclave := link.ConnectEnclave(struct {
			io.Reader
			io.WriteCloser
		}{out, in}, linktest.NewStorage())
		_, err = enclave.Control(t.Context(), []byte(link.AskAlive))
		testenv.Must(t, err)
		testenv.Must(t, cmd.Process.Signal(syscall.SIGABRT))
		if cmd.Wait() == nil {
			t.Fatal("the enclave did not crash")
		}
		return output.String()
	}
	if log := crash(); strings.Count(log, "\n") != 1 || !strings.Contains(log, "the enclave is simulated") {
		t.Errorf("want the log's one line and nothing else, got:\n%s", log)
	}
	if log := crash("GOTRACEBACK=all"); !strings.Contains(log, "goroutine ") {
		t.Errorf("a simulated enclave should print stacks when asked, got:\n%s", log)
	}
}

func TestHostGivesAnSGXEnclaveOnlyItsMemoryLimit(t *testing.T) {
	type variable struct {
		Name     string
		FromHost bool
	}
	var config struct {
		Debug         bool
		Mounts, Files []any
		Env           []variable
	}
	text, err := os.ReadFile(filepath.Join(harness.Root(t), "enclave", "sgx", "enclave.json"))
	testenv.Must(t, err)
	testenv.Must(t, json.Unmarshal(text, &config))
	if config.Debug || len(config.Mounts)+len(config.Files) > 0 || !slices.Equal(config.Env, []variable{{"GOMEMLIMIT", true}}) {
		t.Errorf("enclave.json has %+v", config)
	}
}
