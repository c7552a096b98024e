// Package harness runs the built product, real clients and real data for the suites in testing/.
// Package testenv, on which it builds, has mongod and the means to install and run other parts.
package harness

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
)

// Root returns the repository's folder.
func Root(t testing.TB) string {
	t.Helper()
	return filepath.Dir(strings.TrimSpace(testenv.Run(t, exec.Command("go", "env", "GOMOD"))))
}

// Shared returns a path within the folder "shared" beside the repository, and skips the test if it
// is not there.
func Shared(t testing.TB, path string) string {
	t.Helper()
	path = filepath.Join(Root(t), "..", "shared", path)
	if _, err := os.Stat(path); err != nil {
		t.Skipf("needs %s: %v", path, err)
	}
	return path
}

// built spares each test but the first of a process from asking the Go tool.
var built struct {
	sync.Mutex
	dir string
}

// Binaries returns the folder that holds qshield and qshield-enclave, as built from this checkout.
// The Go tool links them again only if the source has changed.
func Binaries(t testing.TB) string {
	t.Helper()
	built.Lock()
	defer built.Unlock()
	if built.dir == "" {
		built.dir = build(t)
	}
	return built.dir
}

func build(t testing.TB) string {
	t.Helper()
	DependOnSource(t, "./cmd/...")
	root := Root(t)
	checkout := sha256.Sum256(fmt.Append(nil, root, Race()))
	return testenv.Cached(t, fmt.Sprintf("bin_%x", checkout[:6]), func(dir string) error {
		install := exec.Command("go", "install", "-buildvcs=false", fmt.Sprint("-race=", Race()), "./cmd/...")
		install.Dir, install.Env = root, append(os.Environ(), "GOBIN="+dir)
		testenv.Run(t, install)
		return nil
	})
}

// DependOnSource reads the folders of the packages and of all that they import from this module. The
// Go tool notes what a test reads, and so will not reuse a cached result once they have changed.
func DependOnSource(t testing.TB, packages string) {
	t.Helper()
	list := exec.Command("go", "list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", packages)
	list.Dir = Root(t)
	for dir := range strings.Lines(testenv.Run(t, list)) {
		_, err := os.ReadDir(strings.TrimSpace(dir))
		testenv.Must(t, err)
	}
}

// A Server is a running "qshield up".
type Server struct {
	*testenv.Process
	// Dir is its data folder, Address its host and port, and URI its connection string for admin.
	Dir, Address, URI string

	t      testing.TB
	binary string
	args   []string
}

// Up starts "qshield up" on an empty folder, with any further arguments, and waits until it is ready.
func Up(t testing.TB, args ...string) *Server {
	t.Helper()
	s := NewServer(t, args...)
	s.Restart()
	return s
}

// NewServer is Up without the start, which Restart makes. The folder does not exist yet.
func NewServer(t testing.TB, args ...string) *Server {
	t.Helper()
	return &Server{
		Dir: filepath.Join(t.TempDir(), "data"), Address: testenv.FreeAddress(t),
		t: t, binary: filepath.Join(Binaries(t), "qshield"), args: args,
	}
}

// Restart starts the server again, after Kill or Stop, with its data and address.
func (s *Server) Restart() {
	s.t.Helper()
	uriFile := filepath.Join(s.Dir, "uri")
	testenv.Must(s.t, os.RemoveAll(uriFile))
	s.Process = testenv.Start(s.t, s.Command(append([]string{"up", "--listen", s.Address}, s.args...)...))
	s.AwaitReady(func() bool {
		uri, err := os.ReadFile(uriFile)
		s.URI = strings.TrimSpace(string(uri))
		return err == nil && s.URI != ""
	})
}

// UseBinary has later starts and commands run another qshield, and returns the one that they ran before.
func (s *Server) UseBinary(path string) (previous string) {
	previous, s.binary = s.binary, path
	return previous
}

// RestartWith stops the server, and starts it again with other arguments.
func (s *Server) RestartWith(args ...string) {
	s.t.Helper()
	s.Stop()
	s.args = args
	s.Restart()
}

// Command returns a qshield command on the server's folder. It runs outside the checkout.
func (s *Server) Command(args ...string) *exec.Cmd {
	cmd := exec.Command(s.binary, append(args, "--dir", s.Dir)...)
	cmd.Dir = filepath.Dir(s.Dir)
	return cmd
}

// Run runs an owner's command that must succeed, and returns its standard output.
func (s *Server) Run(args ...string) string {
	s.t.Helper()
	return testenv.Run(s.t, s.Command(args...))
}

// Connect returns a client that is logged in as admin.
func (s *Server) Connect() *mongo.Client {
	s.t.Helper()
	return testenv.Connect(s.t, s.URI)
}

// AddUser adds a user without grants, and returns their connection string.
func (s *Server) AddUser(name string) string {
	s.t.Helper()
	add := s.Command("user", "add", name, "--password-stdin")
	add.Stdin = strings.NewReader(Password + "\n")
	testenv.Run(s.t, add)
	return "mongodb://" + name + ":" + Password + "@" + s.Address + "/"
}

// Children returns the ids of the server's live child processes: its enclave and any workers.
func (s *Server) Children() []int {
	s.t.Helper()
	return children(s.t, s.PID())
}

func children(t testing.TB, parent int) []int {
	t.Helper()
	var found []int
	for line := range strings.Lines(testenv.Run(t, exec.Command("ps", "-A", "-o", "pid=,ppid=,stat="))) {
		if fields := strings.Fields(line); fields[1] == strconv.Itoa(parent) && !strings.HasPrefix(fields[2], "Z") {
			pid, err := strconv.Atoi(fields[0])
			testenv.Must(t, err)
			found = append(found, pid)
		}
	}
	return found
}
