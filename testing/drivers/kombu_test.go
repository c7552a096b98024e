package drivers

import (
	"os"
	"os/exec"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func TestKombu(t *testing.T) {
	t.Parallel()
	try(os.ReadDir("testdata")).must(t)
	cmd := exec.CommandContext(t.Context(), "python3", "testdata/kombu_queues.py", harness.Up(t).URI)
	cmd.Env = append(os.Environ(), "PYTHONPATH="+testenv.Pip(t, "pymongo==4.20.3", "kombu==5.7.0"), "PYTHONDONTWRITEBYTECODE=1")
	if got, want := testenv.Run(t, cmd), "tasks 0 1 2\nbroadcast True\nevicted True\n"; got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}
