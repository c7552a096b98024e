package cluster

import (
	"cmp"
	"context"
	"crypto/sha256"
	"io"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"

	"example.com/qshield/backend/cluster"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func connect(t *testing.T, url string) *nats.Conn {
	conn, err := cluster.Connect(url, "test", slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	t.Cleanup(conn.Close)
	return conn
}

// A meddler is a real worker's enclave behind a relay that the test controls.
type meddler struct {
	link.Enclave
	link.Storage
	process *os.Process
	conn    *nats.Conn
	// secret, if set, replaces the deployment's.
	secret *string
	// Each of these, if set, may change what passes.
	offer             func(offer []byte) []byte
	answer            func(m *meddler, task, answer []byte) []byte
	pages, partitions func(m *meddler, pages [][]byte)

	offers, tasks atomic.Int32
}

func (m *meddler) start(t *testing.T, binary, url string) {
	m.conn = connect(t, url)
	relay, err := cluster.NewRelay(m.conn, slog.New(slog.DiscardHandler))
	testenv.Must(t, err)
	cmd := exec.Command(binary, "worker")
	cmd.Env = append(os.Environ(), link.WorkerSecretVariable+"="+*cmp.Or(m.secret, &workerSecret))
	in, err := cmd.StdinPipe()
	testenv.Must(t, err)
	out, err := cmd.StdoutPipe()
	testenv.Must(t, err)
	testenv.Must(t, cmd.Start())
	m.Storage, m.process = relay.Storage(), cmd.Process
	m.Enclave = link.ConnectEnclave(struct {
		io.Reader
		io.WriteCloser
	}{out, in}, m)
	_, err = m.Enclave.Control(t.Context(), []byte(link.AskAlive))
	testenv.Must(t, err)
	var serving sync.WaitGroup
	serving.Go(func() { _ = relay.Serve(t.Context(), func(context.Context) (link.Enclave, error) { return m, nil }) })
	t.Cleanup(func() {
		serving.Wait()
		_, _ = m.process.Kill(), cmd.Wait() // It may be dead already.
	})
}

func (m *meddler) Control(ctx context.Context, message []byte) ([]byte, error) {
	answer, err := m.Enclave.Control(ctx, message)
	if strings.HasPrefix(string(message), link.AskOffer) && err == nil {
		if m.offers.Add(1); m.offer != nil {
			answer = m.offer(answer)
		}
	}
	return answer, err
}

func (m *meddler) Query(ctx context.Context, task []byte, _ []link.Call) ([]byte, error) {
	m.tasks.Add(1)
	answer, err := m.Enclave.Query(ctx, task, nil)
	if err == nil && m.answer != nil {
		answer = m.answer(m, task, answer)
	}
	return answer, err
}

func (m *meddler) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	pages, err := m.Storage.Pages(ctx, addresses)
	if err == nil && m.pages != nil {
		m.pages(m, pages)
	}
	return pages, err
}

func (m *meddler) PutPartitions(ctx context.Context, pieces []link.Page) error {
	return m.Storage.(link.PartitionStore).PutPartitions(ctx, pieces)
}

func (m *meddler) GetPartitions(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	pieces, err := m.Storage.(link.PartitionStore).GetPartitions(ctx, addresses)
	if err == nil && m.partitions != nil {
		m.partitions(m, pieces)
	}
	return pieces, err
}

// meet returns an answer hook for two meddlers. It shows each the other's first answer.
func meet(choose func(own, other []byte) []byte) func(*meddler, []byte, []byte) []byte {
	exchange := make(chan []byte)
	return func(m *meddler, _, own []byte) []byte {
		if m.tasks.Load() > 1 {
			return own
		}
		select {
		case exchange <- own:
			return choose(own, <-exchange)
		case other := <-exchange:
			exchange <- own
			return choose(own, other)
		}
	}
}

func TestFaultsCostARetry(t *testing.T) {
	t.Parallel()
	const retried, refused = "will be run again", "refused a worker"
	binaries, url := harness.Binaries(t), startNATS(t, nil).ClientURL()
	enclave := filepath.Join(binaries, "qshield-enclave")
	server := harness.Up(t, everyScan, "--nats", url, secretFlag(t, workerSecret))
	db := server.Connect().Database("shop")
	loadSales(t, db, "")
	want := ask(t, db, salesByShop)
	want.expect(t, "before any worker", want, 0)

	// Each scene has two meddlers. It returns the reply, and checks how many lines the host logs.
	scene := func(t *testing.T, binary, logged string, lines int, meddle func(*meddler)) (reply, [2]*meddler) {
		t.Helper()
		meddlers, before := [2]*meddler{{}, {}}, strings.Count(server.Log(), logged)
		for _, m := range meddlers {
			meddle(m)
			m.start(t, binary, url)
		}
		got := ask(t, db, salesByShop)
		if n := strings.Count(server.Log(), logged) - before; n != lines {
			t.Errorf("the host logged %q %d times, want %d", logged, n, lines)
		}
		return got, meddlers
	}
	kill := func(m *meddler) { m.pages = func(m *meddler, _ [][]byte) { _ = m.process.Kill() } }
	t.Run("every worker is killed", func(t *testing.T) {
		got, _ := scene(t, enclave, retried, 2, kill)
		got.expect(t, "the broker's own scan", want, 0)
	})

	startWorker(t, "--nats", url, secretFlag(t, workerSecret))
	only := ask(t, db, salesByShop)
	only.expect(t, "one worker", want, 1)
	byHonest := func(t *testing.T, got reply, parts int) {
		t.Helper()
		if got.expect(t, t.Name(), want, 1); got.parts[slices.Collect(maps.Keys(only.parts))[0]] != parts {
			t.Errorf("the proof does not give the honest worker %d parts", parts)
		}
	}

	var recorded atomic.Value
	t.Run("relays that change nothing", func(t *testing.T) {
		got, _ := scene(t, enclave, retried, 0, func(m *meddler) {
			m.answer = func(m *meddler, task, answer []byte) []byte {
				if _, err := m.Enclave.Query(t.Context(), task, nil); err == nil {
					t.Error("a worker ran a task twice")
				}
				recorded.Store(answer)
				return answer
			}
		})
		got.expect(t, "three workers", want, 3)
	})
	answer := func(hook func(*meddler, []byte, []byte) []byte) func(*meddler) {
		return func(m *meddler) { m.answer = hook }
	}
	for name, meddle := range map[string]func(*meddler){
		"a worker is killed in mid-task": kill,
		"a worker's machine is lost":     func(m *meddler) { m.pages = func(m *meddler, _ [][]byte) { m.conn.Close() } },
		"a result is dropped":            answer(func(*meddler, []byte, []byte) []byte { return nil }),
		"a result is cut":                answer(func(_ *meddler, _, b []byte) []byte { return b[:len(b)-1] }),
		"a result is altered":            answer(func(_ *meddler, _, b []byte) []byte { return slices.Concat(b[:40], []byte{^b[40]}, b[41:]) }),
		"an earlier result is replayed":  answer(func(*meddler, []byte, []byte) []byte { return recorded.Load().([]byte) }),
		"results are swapped":            answer(meet(func(_, other []byte) []byte { return other })),
	} {
		t.Run(name, func(t *testing.T) {
			got, _ := scene(t, enclave, retried, 2, meddle)
			byHonest(t, got, 3)
		})
	}
	t.Run("a result is repeated", func(t *testing.T) {
		least := func(own, other []byte) []byte { return []byte(min(string(own), string(other))) }
		got, _ := scene(t, enclave, retried, 1, answer(meet(least)))
		got.expect(t, "the honest worker, and the one whose result it was", want, 2)
	})
	t.Run("a page is altered", func(t *testing.T) {
		got, _ := scene(t, enclave, retried, 0, func(m *meddler) { m.pages = func(_ *meddler, pages [][]byte) { pages[0][99] ^= 1 } })
		got.expect(t, "the broker's own scan", want, 0)
	})

	program, err := os.ReadFile(enclave)
	testenv.Must(t, err)
	other := filepath.Join(t.TempDir(), "other-enclave")
	testenv.Must(t, os.WriteFile(other, append(program, 0), 0o700))
	var genuine []byte
	t.Run("an offer is recorded", func(t *testing.T) { genuine = recordOffer(t, enclave, url, db) })
	// These forgers have the secret, as the host of a hardware enclave does.
	for cause, forge := range map[string]func([]byte) []byte{
		"another build": nil,
		"for other keys": func(offer []byte) []byte { // a genuine worker's report, with its own keys
			from, own := pack.NewReader(genuine[sha256.Size:]), pack.NewReader(offer[sha256.Size:])
			own.Bytes()
			return tagged(t, workerSecret, "qshield offer v1", append(pack.Bytes(nil, from.Bytes()), own.Rest()...))
		},
	} {
		t.Run("no key for a report that is "+cause, func(t *testing.T) {
			got, meddlers := scene(t, other, refused, 2, func(m *meddler) { m.offer = forge })
			byHonest(t, got, 1)
			for _, m := range meddlers {
				if m.offers.Load() == 0 || m.tasks.Load() > 0 || !strings.Contains(server.Log(), cause) {
					t.Errorf("%d offers got %d tasks", m.offers.Load(), m.tasks.Load())
				}
			}
		})
	}
}

func TestUpRestartsItsWorkers(t *testing.T) {
	t.Parallel()
	server := harness.Up(t, "--workers=2", everyScan)
	db := server.Connect().Database("shop")
	loadSales(t, db, "")
	before := ask(t, db, salesByShop)
	_, workers := enclaves(t, server)
	if len(workers) != 2 {
		t.Fatalf("up has %d workers as children, want 2", len(workers))
	}
	for _, pid := range workers {
		testenv.Must(t, syscall.Kill(pid, syscall.SIGKILL))
	}
	testenv.Await(t, "two new workers", func() bool {
		after := ask(t, db, salesByShop)
		after.expect(t, "after the kill", before, len(after.parts))
		maps.DeleteFunc(after.parts, func(worker string, _ int) bool { return before.parts[worker] > 0 })
		return len(after.parts) == 2
	})
	_, workers = enclaves(t, server)
	server.Stop()
	for _, pid := range workers {
		if syscall.Kill(pid, 0) == nil {
			t.Errorf("worker %d outlives up", pid)
		}
	}
}

// enclaves returns the process ids of a server's broker, and of its workers from the oldest.
func enclaves(t testing.TB, server *harness.Server) (broker int, workers []int) {
	for _, pid := range server.Children() {
		if strings.Contains(testenv.Run(t, exec.Command("ps", "-o", "args=", "-p", strconv.Itoa(pid))), "qshield-enclave worker") {
			workers = append(workers, pid)
		} else {
			broker = pid
		}
	}
	return broker, workers
}

func TestBadFlagsAreRefused(t *testing.T) {
	t.Parallel()
	qshield := filepath.Join(harness.Binaries(t), "qshield")
	harness.Refused(t, exec.Command(qshield, "worker"), "pass --nats URL")
	harness.Refused(t, exec.Command(qshield, "up", "--dir", t.TempDir(), "--listen", testenv.FreeAddress(t), "--workers=1000"), "at most 64")
	output, err := exec.Command(qshield, "worker", "--nats", "nats://user:hunter2@127.0.0.1:port").CombinedOutput()
	if err == nil || !strings.Contains(string(output), "malformed") || strings.Contains(string(output), "hunter2") {
		t.Errorf("got %v and %q, want a refusal that shows no password", err, output)
	}
}
