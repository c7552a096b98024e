package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
)

// Cryptography is the package that the Python verifier needs, as pip names it.
const Cryptography = "cryptography==51.0.1"

// MongoshPath returns mongosh, and an environment in which it sends no telemetry and looks for no update.
func MongoshPath(t testing.TB) (path string, environment []string) {
	t.Helper()
	home := t.TempDir()
	settings := filepath.Join(home, ".mongodb", "mongosh")
	testenv.Must(t, os.MkdirAll(settings, 0o700))
	testenv.Must(t, os.WriteFile(filepath.Join(settings, "config"), []byte(`{"enableTelemetry": false, "updateURL": ""}`), 0o600))
	return filepath.Join(testenv.Npm(t, "mongosh@2.12.0"), ".bin", "mongosh"),
		append(os.Environ(), "HOME="+home, "MONGOSH_FORCE_DISABLE_TELEMETRY_FOR_TESTING=1")
}

// Mongosh runs a script in mongosh, connected to uri, and returns what it prints.
func Mongosh(t testing.TB, uri, script string) string {
	t.Helper()
	path, environment := MongoshPath(t)
	cmd := exec.Command(path, uri, "--quiet", "--norc", "--eval", script)
	cmd.Env = environment
	return testenv.Run(t, cmd)
}

// Python runs python3 with PyMongo on its path, and returns what it prints.
func Python(t testing.TB, args ...string) string {
	t.Helper()
	cmd := exec.Command("python3", args...)
	cmd.Env = append(os.Environ(), "PYTHONPATH="+testenv.Pip(t, "pymongo==4.20.3"), "PYTHONDONTWRITEBYTECODE=1")
	return testenv.Run(t, cmd)
}
