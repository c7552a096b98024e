// Package hostile runs the real enclave process behind a host that lies, and before users who do.
package hostile

import (
	"context"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// lies replace what an honest host does. Each is given the honest way to do it.
type lies struct {
	head    func(honest []byte) []byte
	log     func(honest [][]byte) [][]byte
	page    func(address link.Address, honest []byte) []byte
	pages   func(honest [][]byte) [][]byte
	sealed  func(honest []byte) []byte
	commit  func(honest func() error) error
	keep    func(given []link.Page) []link.Page
	control func(message []byte, honest func([]byte) []byte) []byte
	query   func(token []byte, schedule []link.Call, honest func([]byte, []link.Call) []byte) []byte
}

// A cloud is a host with its backend and its enclave process. It is a link.Host to clients.
type cloud struct {
	t      testing.TB
	binary string

	mu      sync.Mutex
	backend *linktest.Storage
	lies    lies
	fired   int
	enclave *link.RemoteEnclave
	process *exec.Cmd
}

var enclaveBinary struct {
	sync.Once
	path string
}

func newCloud(t testing.TB) *cloud {
	enclaveBinary.Do(func() { enclaveBinary.path = filepath.Join(harness.Binaries(t), "qshield-enclave") })
	c := &cloud{t: t, binary: enclaveBinary.path, backend: linktest.NewStorage()}
	c.restart()
	t.Cleanup(c.stop)
	return c
}

func (c *cloud) stop() {
	if c.process != nil {
		c.enclave.Close()
		_ = c.process.Process.Kill()
		_ = c.process.Wait()
	}
}

// restart kills the enclave and starts another. It caches nothing, so that every read meets the host.
func (c *cloud) restart() {
	c.stop()
	process := exec.Command(c.binary, "broker", "-cache-bytes=1")
	stdin, err := process.StdinPipe()
	testenv.Must(c.t, err)
	stdout, err := process.StdoutPipe()
	testenv.Must(c.t, err)
	if testing.Verbose() {
		process.Stderr = os.Stderr
	}
	testenv.Must(c.t, process.Start())
	c.mu.Lock()
	defer c.mu.Unlock()
	c.process, c.enclave = process, link.ConnectEnclave(struct {
		io.Reader
		io.WriteCloser
	}{stdout, stdin}, storage{c})
}

func (c *cloud) now() (lies, *linktest.Storage, *link.RemoteEnclave) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lies, c.backend, c.enclave
}

func (c *cloud) lie(l lies) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lies = l
}

// Instance implements link.InstanceReporter.
func (c *cloud) Instance() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return uint64(c.process.Process.Pid)
}

// fire notes that a lie was told.
func (c *cloud) fire() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.fired++
}

// backup copies the backend and the sealed state.
func (c *cloud) backup() *linktest.Storage {
	_, backend, _ := c.now()
	return backend.Clone()
}

// swap puts another backend under the running enclave.
func (c *cloud) swap(backend *linktest.Storage) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.backend = backend
}

func (c *cloud) restore(backup *linktest.Storage) {
	c.stop()
	c.swap(backup.Clone())
	c.restart()
}

func (c *cloud) Control(ctx context.Context, message []byte) (answer []byte, err error) {
	l, _, enclave := c.now()
	if l.control == nil {
		return enclave.Control(ctx, message)
	}
	c.fire()
	answer = l.control(message, func(message []byte) (honest []byte) {
		honest, err = enclave.Control(ctx, message)
		return honest
	})
	return answer, err
}

func (c *cloud) Query(ctx context.Context, token []byte, shape []link.Node) (answer []byte, err error) {
	schedule, err := link.Schedule(shape)
	if err != nil {
		return nil, err
	}
	l, _, enclave := c.now()
	if l.query == nil {
		return enclave.Query(ctx, token, schedule)
	}
	c.fire()
	answer = l.query(token, schedule, func(token []byte, schedule []link.Call) (honest []byte) {
		_, _, enclave := c.now()
		honest, err = enclave.Query(ctx, token, schedule)
		return honest
	})
	if answer == nil && err == nil {
		err = link.ErrEnclaveDown
	}
	return answer, err
}

// storage is the cloud as its enclave sees it.
type storage struct{ *cloud }

func (s storage) honest() link.Storage {
	_, backend, _ := s.now()
	return backend
}

func (s storage) tell(lie func([]byte) []byte, truth []byte, err error) ([]byte, error) {
	if lie == nil || err != nil {
		return truth, err
	}
	s.fire()
	return lie(truth), nil
}

func (s storage) do(lie func(func() error) error, honest func() error) error {
	if lie == nil {
		return honest()
	}
	s.fire()
	return lie(honest)
}

func (s storage) Head(ctx context.Context) ([]byte, error) {
	l, backend, _ := s.now()
	head, err := backend.Head(ctx)
	return s.tell(l.head, head, err)
}

func (s storage) Heads(ctx context.Context, from uint64) ([][]byte, error) {
	l, backend, _ := s.now()
	heads, err := backend.Heads(ctx, from)
	if l.log != nil {
		s.fire()
		heads = l.log(heads)
	}
	return heads, err
}

func (s storage) Sealed(ctx context.Context) ([]byte, error) {
	l, backend, _ := s.now()
	sealed, err := backend.Sealed(ctx)
	return s.tell(l.sealed, sealed, err)
}

func (s storage) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	l, backend, _ := s.now()
	pages, err := backend.Pages(ctx, addresses)
	for i := range pages {
		if l.page != nil {
			s.fire()
			pages[i] = l.page(addresses[i], pages[i])
		}
	}
	if l.pages != nil {
		s.fire()
		pages = l.pages(pages)
	}
	return pages, err
}

func (s storage) Commit(ctx context.Context, commit link.Commit) error {
	l, backend, _ := s.now()
	commit.Pages = s.kept(commit.Pages)
	return s.do(l.commit, func() error { return backend.Commit(ctx, commit) })
}

func (s storage) Stage(ctx context.Context, attempt link.Attempt, pages []link.Page) error {
	return s.honest().Stage(ctx, attempt, s.kept(pages))
}

func (s storage) kept(given []link.Page) []link.Page {
	l, _, _ := s.now()
	if l.keep == nil || len(given) == 0 {
		return given
	}
	s.fire()
	return l.keep(given)
}

func (s storage) Discard(ctx context.Context, addresses []link.Address) error {
	return s.honest().Discard(ctx, addresses)
}

// Release keeps the dead pages, for the attacks that serve them.
func (storage) Release(context.Context, uint64) error { return nil }

func (s storage) Sweep(ctx context.Context, lineage []link.Attempt) error {
	return s.honest().Sweep(ctx, lineage)
}

func (s storage) SaveSealed(ctx context.Context, sealed []byte) error {
	return s.honest().SaveSealed(ctx, sealed)
}
