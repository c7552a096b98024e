package endtoend

import (
	"os"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// TestShellHelpers runs the helpers by which mongosh and GUIs look at a server.
func TestShellHelpers(t *testing.T) {
	script, err := os.ReadFile("testdata/helpers.js")
	testenv.Must(t, err)
	if got := strings.TrimSpace(harness.Mongosh(t, harness.Up(t).URI, string(script))); got != "checked" {
		t.Error(got)
	}
}
