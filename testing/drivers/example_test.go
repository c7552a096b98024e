package drivers

import (
	"os"
	"os/exec"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// TestExample runs examples/clinic as its comment says to, and expects the output that it ships with.
func TestExample(t *testing.T) {
	t.Parallel()
	harness.DependOnSource(t, "./examples/...")
	server := harness.Up(t)
	example := exec.CommandContext(t.Context(), "go", "run", "../../examples/clinic", server.Dir)
	example.Env = append(os.Environ(), "PATH="+harness.Binaries(t)+string(os.PathListSeparator)+os.Getenv("PATH"))
	if got, want := testenv.Run(t, example), string(try(os.ReadFile("../../examples/clinic/output.txt")).must(t)); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
