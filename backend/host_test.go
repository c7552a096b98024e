package backend_test

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"example.com/qshield/backend"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/testsupport/testenv"
)

const standInArgument = "stand-in-enclave"

// TestMain lets the test binary serve as the enclave's process.
func TestMain(m *testing.M) {
	if len(os.Args) == 2 && os.Args[1] == standInArgument {
		stdio := struct {
			io.Reader
			io.WriteCloser
		}{os.Stdin, os.Stdout}
		if link.ServeEnclave(context.Background(), stdio, func(s link.Storage) link.Enclave { return standIn{s} }) != nil {
			os.Exit(1)
		}
		return
	}
	m.Run()
}

// standIn takes orders as control messages, and answers a query with its arguments.
type standIn struct{ storage link.Storage }

var (
	dead, live, orphan = link.Address{1}, link.Address{2}, link.Address{3}
	firstBoot          = link.Attempt{Boot: [16]byte{1}, Commit: 1}
	secondBoot         = link.Attempt{Boot: [16]byte{2}, Commit: 2}
)

func (s standIn) Control(ctx context.Context, order []byte) ([]byte, error) {
	page := func(a link.Address) link.Page { return link.Page{Address: a, Data: []byte{'0' + a[0]}} }
	switch string(order) {
	case `{"Probe":true}`:
		return []byte("{}"), nil
	case "die":
		os.Exit(3)
	case "first boot":
		return nil, errors.Join(
			s.storage.SaveSealed(ctx, []byte("sealed")),
			s.storage.Commit(ctx, link.Commit{Attempt: firstBoot, Head: []byte("one"), Pages: []link.Page{page(dead), page(live)}}),
			s.storage.Stage(ctx, link.Attempt{Boot: firstBoot.Boot, Commit: 2}, []link.Page{page(orphan)}))
	case "second boot":
		return nil, errors.Join(
			s.storage.Commit(ctx, link.Commit{Attempt: secondBoot, Previous: sha256.Sum256([]byte("one")), Head: []byte("two"), Dead: []link.Address{dead}}),
			s.storage.Sweep(ctx, []link.Attempt{firstBoot, secondBoot}),
			s.storage.Release(ctx, 2))
	case "state":
		sealed, sealedErr := s.storage.Sealed(ctx)
		pages, err := s.storage.Pages(ctx, []link.Address{dead, live, orphan})
		return fmt.Appendf(nil, "%s %q", sealed, pages), errors.Join(sealedErr, err)
	}
	return fmt.Append(nil, os.Getpid()), nil
}

func (standIn) Query(_ context.Context, token []byte, schedule []link.Call) ([]byte, error) {
	return append(token, byte('0'+len(schedule))), nil
}

func config(dir string) backend.Config {
	return backend.Config{Dir: dir, Enclave: backend.Command{Args: []string{os.Args[0], standInArgument}}, Logger: slog.New(slog.DiscardHandler)}
}

func start(t testing.TB, dir string) (host *backend.Host, stop func()) {
	host, err := backend.Start(t.Context(), config(dir))
	testenv.Must(t, err)
	stop = sync.OnceFunc(func() { testenv.Must(t, host.Close()) })
	t.Cleanup(stop)
	return host, stop
}

func serve(t *testing.T, host *backend.Host, listener net.Listener) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var serving sync.WaitGroup
	serving.Go(func() { host.Serve(ctx, listener) })
	stop = func() {
		cancel()
		serving.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func order(t *testing.T, host link.Host, text string) string {
	t.Helper()
	answer, err := host.Control(t.Context(), []byte(text))
	testenv.Must(t, err)
	return string(answer)
}

func TestDeadEnclaveIsReplaced(t *testing.T) {
	host, _ := start(t, t.TempDir())
	before := order(t, host, "pid")
	if _, err := host.Control(t.Context(), []byte("die")); !errors.Is(err, link.ErrEnclaveDown) {
		t.Errorf("the request in flight gave %v", err)
	}
	if order(t, host, "pid") == before {
		t.Error("the same process answered")
	}
}

func TestPagesAreCollectedAcrossARestart(t *testing.T) {
	dir := t.TempDir()
	host, stop := start(t, dir)
	order(t, host, "first boot")
	stop()

	reader, err := backend.OpenReader(t.Context(), dir, "")
	testenv.Must(t, err)
	if head, err := reader.Head(t.Context()); err != nil || string(head) != "one" {
		t.Errorf("a reader found the head %q, %v", head, err)
	}
	testenv.Must(t, reader.Close())

	host, _ = start(t, dir)
	if got := order(t, host, "state"); got != `sealed ["1" "2" "3"]` {
		t.Errorf("after the restart: %s", got)
	}
	order(t, host, "second boot")
	testenv.Await(t, "collection", func() bool { return order(t, host, "state") == `sealed ["" "2" ""]` })
}

func TestStartNamesItsObstacle(t *testing.T) {
	used, missing := config(t.TempDir()), config(t.TempDir())
	start(t, used.Dir)
	missing.Enclave.Args = []string{filepath.Join(missing.Dir, "absent")}
	for want, config := range map[string]backend.Config{"another qshield process": used, "cannot start the enclave": missing} {
		if _, err := backend.Start(t.Context(), config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	start(t, missing.Dir) // The failed start left no lock behind.
}

func TestUnixSocketAtALongPath(t *testing.T) {
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 50))
	host, _ := start(t, dir)
	path := filepath.Join(dir, "host.sock")
	client := backend.DialUnix(path)
	defer client.Close()
	if _, err := client.Control(t.Context(), nil); !errors.Is(err, link.ErrHostDown) {
		t.Errorf("without a listener: %v", err)
	}
	listener, err := backend.ListenUnix(path)
	testenv.Must(t, err)
	stop := serve(t, host, listener)
	if _, err := backend.ListenUnix(path); err == nil {
		t.Error("a second listener took the socket")
	}
	if got, err := client.Query(t.Context(), []byte("calls: "), []link.Node{{}, {Inputs: []int{0}}}); err != nil || string(got) != "calls: 2" {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := client.Query(t.Context(), nil, []link.Node{{Inputs: []int{0}}}); !errors.Is(err, link.ErrMalformed) {
		t.Errorf("a cycle gave %v", err)
	}
	stop()
	testenv.Await(t, "the socket to go", func() bool {
		_, err := os.Lstat(path)
		return errors.Is(err, os.ErrNotExist)
	})
}

func TestTLSClientMovesToTheNextHost(t *testing.T) {
	serverTLS, clientTLS := testenv.TLS(t)
	addresses := []string{testenv.FreeAddress(t)}
	var stops []func()
	for range 2 {
		listener, err := tls.Listen("tcp", "127.0.0.1:0", serverTLS)
		testenv.Must(t, err)
		host, _ := start(t, t.TempDir())
		// The client prefers an active host, so it would pass over a first one that is still starting.
		testenv.Await(t, "the host's turn", func() bool { return host.Status().Role == backend.Active })
		addresses, stops = append(addresses, listener.Addr().String()), append(stops, serve(t, host, listener))
	}
	_, strangerTLS := testenv.TLS(t)
	if _, err := backend.DialTLS(addresses, strangerTLS).Control(t.Context(), nil); !errors.As(err, new(*tls.CertificateVerificationError)) {
		t.Errorf("an unknown certificate gave %v", err)
	}
	client := backend.DialTLS(addresses, clientTLS)
	defer client.Close()
	first := order(t, client, "pid")
	stops[0]()
	testenv.Await(t, "the other host", func() bool {
		pid, err := client.Control(t.Context(), nil)
		return err == nil && string(pid) != first
	})
}

func TestAClientHearsThatItNeedsACertificate(t *testing.T) {
	serverTLS, clientTLS := testenv.TLS(t)
	serverTLS.ClientAuth = tls.RequireAnyClientCert
	listener, err := tls.Listen("tcp", "127.0.0.1:0", serverTLS)
	testenv.Must(t, err)
	host, _ := start(t, t.TempDir())
	serve(t, host, listener)
	client := backend.DialTLS([]string{listener.Addr().String()}, clientTLS)
	defer client.Close()
	// A write can meet the closed connection before the alert is read.
	testenv.Await(t, "the cause", func() bool {
		_, err := client.Control(t.Context(), nil)
		return errors.Is(err, link.ErrHostDown) && strings.Contains(err.Error(), "certificate required")
	})
}

// BenchmarkQuery measures the way from the host into the enclave's process and back.
func BenchmarkQuery(b *testing.B) {
	host, _ := start(b, b.TempDir())
	token, shape := make([]byte, 600), []link.Node{{}, {Inputs: []int{0}}}
	b.ReportAllocs()
	for b.Loop() {
		if _, err := host.Query(b.Context(), token, shape); err != nil {
			b.Fatal(err)
		}
	}
}
