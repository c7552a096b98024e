package operations

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/loader"
	"github.com/compose-spec/compose-go/v2/types"
	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// A stack runs a compose project without containers. Each service gets a folder for its volumes and
// secrets, and a loopback port for each of its own. It reaches only services on one of its networks.
type stack struct {
	*types.Project
	t *testing.T
	// programs stand in for those in the images.
	programs map[string]string
	ports    map[string]string // SERVICE:PORT → loopback address
	running  map[string]*testenv.Process
}

func loadProject(t *testing.T, environment types.Mapping) *types.Project {
	file := filepath.Join(harness.Root(t), "docker-compose.yml")
	project, err := loader.LoadWithContext(t.Context(),
		types.ConfigDetails{WorkingDir: t.TempDir(), ConfigFiles: types.ToConfigFiles([]string{file}), Environment: environment},
		loader.WithProfiles([]string{"owner"}))
	testenv.Must(t, err)
	return project
}

func newStack(t *testing.T, environment types.Mapping) *stack {
	s := &stack{Project: loadProject(t, environment), t: t, ports: map[string]string{}, running: map[string]*testenv.Process{}}
	root := harness.Root(t)
	nats := testenv.Cached(t, "nats-server", func(dir string) error {
		build := exec.Command("go", "build", "-o", filepath.Join(dir, "nats-server"), "github.com/nats-io/nats-server/v2")
		build.Dir = root
		testenv.Run(t, build)
		return nil
	})
	s.programs = map[string]string{
		"qshield": filepath.Join(harness.Binaries(t), "qshield"), "mongod": testenv.MongodPath(t), "nats-server": filepath.Join(nats, "nats-server"),
	}
	secrets := exec.Command(filepath.Join(root, "deploy", "make-secrets"))
	secrets.Dir = s.WorkingDir
	testenv.Run(t, secrets)
	for _, service := range s.Services {
		s.mount(service)
	}
	return s
}

func (s *stack) path(service types.ServiceConfig, inside string) string {
	return filepath.Join(s.WorkingDir, "containers", service.Name, inside)
}

func (s *stack) mount(service types.ServiceConfig) {
	place := func(inside string) string {
		path := s.path(service, inside)
		testenv.Must(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
		return path
	}
	for _, volume := range service.Volumes {
		source := filepath.Join(s.WorkingDir, "volumes", volume.Source)
		testenv.Must(s.t, os.MkdirAll(source, 0o700))
		testenv.Must(s.t, os.Symlink(source, place(volume.Target)))
	}
	for _, secret := range service.Secrets {
		text, err := os.ReadFile(s.Secrets[secret.Source].File)
		testenv.Must(s.t, err)
		testenv.Must(s.t, os.WriteFile(place(secret.Target), []byte(s.readdress(service, string(text))), 0o600))
	}
}

func (s *stack) address(service, port string) string {
	key := service + ":" + port
	if s.ports[key] == "" {
		s.ports[key] = testenv.FreeAddress(s.t)
	}
	return s.ports[key]
}

// readdress replaces each HOST:PORT that a service names with its loopback address.
func (s *stack) readdress(from types.ServiceConfig, text string) string {
	hosts := append(s.ServiceNames(), `0\.0\.0\.0`, `127\.0\.0\.1`)
	return regexp.MustCompile(`\b(`+strings.Join(hosts, "|")+`):\d+`).ReplaceAllStringFunc(text, func(address string) string {
		name, port, _ := strings.Cut(address, ":")
		to, other := s.Services[name]
		if !other {
			return s.address(from.Name, port)
		}
		if !slices.ContainsFunc(to.NetworksByPriority(), func(network string) bool { _, shared := from.Networks[network]; return shared }) {
			s.t.Fatalf("%s shares no network with %s", from.Name, name)
		}
		return s.address(name, port)
	})
}

// localize rewrites an argument or a variable.
func (s *stack) localize(service types.ServiceConfig, word string) string {
	name, text, _ := strings.Cut(word, "=")
	switch {
	case strings.HasPrefix(text, "/"):
		return name + "=" + s.path(service, text)
	case name == "--bind_ip":
		return name + "=127.0.0.1"
	case name == "--port":
		_, port, _ := strings.Cut(s.address(service.Name, text), ":")
		return name + "=" + port
	default:
		return s.readdress(service, word)
	}
}

func (s *stack) command(service types.ServiceConfig, words []string) *exec.Cmd {
	cmd := exec.Command(s.programs[words[0]])
	for _, word := range words[1:] {
		cmd.Args = append(cmd.Args, s.localize(service, word))
	}
	for name, text := range service.Environment {
		cmd.Env = append(cmd.Env, s.localize(service, name+"="+*text))
	}
	cmd.Dir = s.WorkingDir
	return cmd
}

// up starts a service after those that it depends on, and waits until it is healthy. The health checks
// of other people's images need those images' tools, so there the server's log stands in.
func (s *stack) up(name string) {
	if s.running[name] != nil {
		return
	}
	service := s.Services[name]
	for dependency := range service.DependsOn {
		s.up(dependency)
	}
	if service.Build != nil {
		s.running[name] = testenv.Start(s.t, s.command(service, append([]string{"qshield"}, service.Command...)))
		s.running[name].AwaitReady(func() bool { return s.command(service, service.HealthCheck.Test[1:]).Run() == nil })
		return
	}
	s.running[name] = testenv.Start(s.t, s.command(service, service.Command))
	ready := regexp.MustCompile("Waiting for connections|Server is ready")
	s.running[name].AwaitReady(func() bool { return ready.MatchString(s.running[name].Log()) })
	if user := service.Environment["MONGO_INITDB_ROOT_USERNAME"]; user != nil {
		s.createRoot(service, *user)
	}
}

// createRoot does what the MongoDB image does at its first start.
func (s *stack) createRoot(service types.ServiceConfig, user string) {
	password, err := os.ReadFile(s.path(service, *service.Environment["MONGO_INITDB_ROOT_PASSWORD_FILE"]))
	testenv.Must(s.t, err)
	admin := testenv.Connect(s.t, "mongodb://"+s.address(service.Name, "27017")).Database("admin")
	testenv.Must(s.t, admin.RunCommand(s.t.Context(), bson.D{
		{Key: "createUser", Value: user}, {Key: "pwd", Value: strings.TrimSpace(string(password))}, {Key: "roles", Value: bson.A{"root"}},
	}).Err())
}

// owner is "docker compose run owner".
func (s *stack) owner(input string, args ...string) string {
	s.t.Helper()
	cmd := s.command(s.Services["owner"], append([]string{"qshield"}, args...))
	cmd.Stdin = strings.NewReader(input)
	return testenv.Run(s.t, cmd)
}

// published returns the address of a service's published port.
func (s *stack) published(name string) string {
	return s.address(name, fmt.Sprint(s.Services[name].Ports[0].Target))
}
