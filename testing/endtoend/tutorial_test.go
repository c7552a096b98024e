package endtoend

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var fencedBlock = regexp.MustCompile("(?ms)^```(sh|text)\n(.*?)^```$")

// Each sh block of the tutorial runs, on other ports. A text block must be part of what the one before it printed.
func TestTutorial(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(harness.Root(t), "docs", "tutorial.md"))
	testenv.Must(t, err)
	port := func() string { return strings.TrimPrefix(testenv.FreeAddress(t), "127.0.0.1:") }
	text := strings.NewReplacer("27017", port(), "27018", port()).Replace(string(page))
	mongosh, environment := harness.MongoshPath(t)
	path := strings.Join([]string{harness.Binaries(t), filepath.Dir(testenv.MongodPath(t)), filepath.Dir(mongosh), os.Getenv("PATH")}, ":")
	dir, printed, compared := t.TempDir(), "", 0
	shell := func(script string) *exec.Cmd {
		cmd := exec.Command("bash", "-e", "-o", "pipefail", "-c", script)
		cmd.Dir, cmd.Env = dir, append(environment, "PATH="+path)
		return cmd
	}
	serve := func(script, program, ready string) {
		server := testenv.Start(t, shell(strings.Replace(script, program, "exec "+program, 1)))
		server.AwaitReady(func() bool { return strings.Contains(server.Log(), ready) })
	}
	for _, block := range fencedBlock.FindAllStringSubmatch(text, -1) {
		switch kind, body := block[1], block[2]; {
		case kind == "text":
			if compared++; !strings.Contains(printed, strings.TrimSpace(body)) {
				t.Errorf("the tutorial shows\n%s\nand the commands printed\n%s", body, printed)
			}
		case strings.Contains(body, "mongod --dbpath"):
			serve(body, "mongod", "Waiting for connections")
		case strings.HasPrefix(body, "qshield up"):
			serve(body, "qshield", "QShield is ready")
		default:
			printed = testenv.Run(t, shell(body))
		}
	}
	if compared < 5 {
		t.Errorf("only %d outputs were compared", compared)
	}
}
