package harness

import (
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/testsupport/testenv"
)

// Password is that of every user whom an [Owner] adds.
const Password = "correct-horse-battery"

// Zones is a deployment whose owner, host and proxy each have their own folder and process.
type Zones struct {
	Owner       *Owner
	Host, Proxy *Zone
}

// StartZones starts a host with any further arguments, provisions it, adds a user "admin" with
// every right, and starts a proxy.
func StartZones(t testing.TB, hostArgs ...string) *Zones {
	t.Helper()
	owner := NewOwner(t)
	host := owner.StartHost(hostArgs...)
	owner.Provision(host)
	owner.AddUser("admin", "--admin")
	return &Zones{Owner: owner, Host: host, Proxy: owner.StartProxy(host)}
}

// An Owner is a folder made by "qshield init", and the TLS certificate of the owner's servers.
type Owner struct {
	// Dir is the owner's folder, and Certificate the PEM file that each listener shows.
	Dir, Certificate string

	t             testing.TB
	binaries, key string
}

// NewOwner runs "qshield init".
func NewOwner(t testing.TB) *Owner {
	t.Helper()
	o := &Owner{Dir: filepath.Join(t.TempDir(), "owner"), t: t, binaries: Binaries(t)}
	server, _ := testenv.TLS(t)
	key, err := x509.MarshalPKCS8PrivateKey(server.Certificates[0].PrivateKey)
	testenv.Must(t, err)
	o.Certificate, o.key = writePEM(t, "CERTIFICATE", server.Certificates[0].Certificate[0]), writePEM(t, "PRIVATE KEY", key)
	o.Run("init")
	return o
}

func writePEM(t testing.TB, kind string, der []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "tls.pem")
	testenv.Must(t, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	return path
}

// Command returns a qshield command on the owner's folder.
func (o *Owner) Command(args ...string) *exec.Cmd {
	return exec.Command(filepath.Join(o.binaries, "qshield"), slices.Concat(args, []string{"--dir", o.Dir})...)
}

// Run runs a command that must succeed, and returns its standard output.
func (o *Owner) Run(args ...string) string {
	o.t.Helper()
	return testenv.Run(o.t, o.Command(args...))
}

// Reach returns the flags with which a proxy or an owner's command reaches the hosts.
func (o *Owner) Reach(hosts ...*Zone) []string {
	flags := []string{"--host-ca", o.Certificate}
	for _, host := range hosts {
		flags = append(flags, "--host", host.Address)
	}
	return flags
}

// Provision approves the host's enclave. The owner's later commands go to this host.
func (o *Owner) Provision(host *Zone) {
	o.t.Helper()
	o.Run(append([]string{"provision", "--platform", attest.Simulated, "--measurement", host.Measurement()}, o.Reach(host)...)...)
}

// AddUser adds a user, with any further arguments.
func (o *Owner) AddUser(name string, args ...string) {
	o.t.Helper()
	add := o.Command(append([]string{"user", "add", name, "--password-stdin"}, args...)...)
	add.Stdin = strings.NewReader(Password + "\n")
	testenv.Run(o.t, add)
}

// HandOut gives a proxy the credentials that the owner has now, in place of those that it had.
func (o *Owner) HandOut(proxy *Zone) {
	o.t.Helper()
	users := filepath.Join(proxy.Dir, "users")
	testenv.Must(o.t, os.RemoveAll(users))
	testenv.Must(o.t, os.MkdirAll(proxy.Dir, 0o700))
	Copy(o.t, filepath.Join(o.Dir, "users"), users)
}

// Copy copies a file or a folder, with its modes.
func Copy(t testing.TB, from, to string) {
	t.Helper()
	testenv.Run(t, exec.Command("cp", "-pR", from, to))
}

// StartHost starts "qshield host" on an empty folder, with any further arguments.
func (o *Owner) StartHost(args ...string) *Zone {
	o.t.Helper()
	host := o.newZone("host", args)
	host.Restart()
	return host
}

// StartProxy starts "qshield proxy" for the hosts, with the credentials that the owner has now.
func (o *Owner) StartProxy(hosts ...*Zone) *Zone {
	o.t.Helper()
	proxy := o.newZone("proxy", o.Reach(hosts...))
	o.HandOut(proxy)
	proxy.Restart()
	return proxy
}

func (o *Owner) newZone(role string, args []string) *Zone {
	return &Zone{
		Dir: filepath.Join(o.t.TempDir(), role), Address: testenv.FreeAddress(o.t), Binaries: o.binaries, t: o.t, certificate: o.Certificate,
		Args: append([]string{role, "--tls-cert", o.Certificate, "--tls-key", o.key}, args...),
	}
}

// A Zone is a running "qshield host" or "qshield proxy", which listens with TLS. A change to its
// fields takes effect at Restart.
type Zone struct {
	*testenv.Process
	// Dir is its folder, Address its host and port, and Binaries the folder of its programs.
	Dir, Address, Binaries string
	// Args is its command line, apart from --dir and --listen.
	Args []string

	t           testing.TB
	certificate string
}

// Restart starts the server again, after Kill or Stop.
func (z *Zone) Restart() {
	z.t.Helper()
	args := slices.Concat(z.Args, []string{"--dir", z.Dir, "--listen", z.Address})
	z.Process = testenv.Start(z.t, exec.Command(filepath.Join(z.Binaries, "qshield"), args...))
	z.AwaitReady(func() bool { return strings.Contains(z.Log(), "is listening") })
}

// Measurement returns that of a host's enclave binary, in hexadecimal.
func (z *Zone) Measurement() string {
	z.t.Helper()
	measurement, err := attest.MeasureFile(filepath.Join(z.Binaries, "qshield-enclave"))
	testenv.Must(z.t, err)
	return hex.EncodeToString(measurement)
}

// KillEnclave ends a host's enclave with SIGKILL. The host starts another.
func (z *Zone) KillEnclave() {
	z.t.Helper()
	var running []int
	testenv.Await(z.t, "an enclave", func() bool {
		running = children(z.t, z.PID())
		return len(running) > 0
	})
	enclave, err := os.FindProcess(running[0])
	testenv.Must(z.t, err)
	testenv.Must(z.t, enclave.Kill())
}

// URI returns a user's connection string for a proxy.
func (z *Zone) URI(user string) string {
	query := url.Values{"tls": {"true"}, "tlsCAFile": {z.certificate}}
	return (&url.URL{Scheme: "mongodb", User: url.UserPassword(user, Password), Host: z.Address, Path: "/", RawQuery: query.Encode()}).String()
}

// Connect returns a client of a proxy that is logged in as admin.
func (z *Zone) Connect(more ...*options.ClientOptions) *mongo.Client {
	z.t.Helper()
	return testenv.Connect(z.t, z.URI("admin"), more...)
}

// Refused runs a command that must fail, with output that contains each of the texts.
func Refused(t testing.TB, cmd *exec.Cmd, texts ...string) {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err == nil {
		t.Fatalf("%s succeeded:\n%s", cmd, output)
	}
	for _, text := range texts {
		if !strings.Contains(string(output), text) {
			t.Fatalf("%s does not say %q:\n%s", cmd, text, output)
		}
	}
}
