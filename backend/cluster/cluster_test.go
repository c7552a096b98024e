package cluster

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/link/linktest"
	"example.com/qshield/internal/testsupport/testenv"
)

const smallPayload = 4096

// An echo is a worker that answers with its task, and then the page that the task starts by naming.
// On an empty task it waits to be cancelled.
type echo struct {
	link.Storage
	waiting chan struct{}
}

func (echo) Control(_ context.Context, message []byte) ([]byte, error) { return message, nil }

func (e echo) Query(ctx context.Context, task []byte, _ []link.Call) ([]byte, error) {
	if len(task) == 0 {
		close(e.waiting)
		<-ctx.Done()
		return nil, ctx.Err()
	}
	pages, err := e.Pages(ctx, []link.Address{{0xff}, link.Address(task)})
	return slices.Concat(task, slices.Concat(pages...)), err
}

type rig struct {
	*Dispatcher
	t       *testing.T
	server  *server.Server
	storage *linktest.Storage
	relay   *Relay
	worker  echo
}

func (r *rig) listen(port int) {
	var err error
	r.server, err = server.NewServer(&server.Options{Host: "127.0.0.1", Port: port, NoSigs: true, MaxPayload: smallPayload})
	testenv.Must(r.t, err)
	r.server.Start()
	r.t.Cleanup(r.server.Shutdown)
	testenv.Await(r.t, "NATS", func() bool { return r.server.ReadyForConnections(pulse) })
}

func newRig(t *testing.T) *rig {
	r, log := &rig{t: t, storage: linktest.NewStorage()}, slog.New(slog.DiscardHandler)
	r.listen(server.RANDOM_PORT)
	endpoint := Endpoint{URLs: r.server.ClientURL()}
	relay, err := endpoint.Relay(t.Context(), log)
	testenv.Must(t, err)
	r.relay = relay
	r.Dispatcher, err = endpoint.Dispatcher(t.Context(), r.storage, log)
	testenv.Must(t, err)
	r.worker = echo{relay.Storage(), make(chan struct{})}
	var serving sync.WaitGroup
	serving.Go(func() {
		_ = relay.Serve(t.Context(), func(context.Context) (link.Enclave, error) { return r.worker, nil })
	})
	t.Cleanup(serving.Wait)
	return r
}

func (r *rig) awaitClaim() (claim link.Claim) {
	testenv.Await(r.t, "an idle worker", func() bool {
		claim, _ = r.Claim(r.t.Context())
		return claim.Address != ""
	})
	return claim
}

func TestPayloadsOfAnySizeCross(t *testing.T) {
	r := newRig(t)
	page := link.Page{Address: link.Address{1}, Data: bytes.Repeat([]byte("page"), link.MaxPage/4)}
	testenv.Must(t, r.storage.Stage(t.Context(), link.Attempt{}, []link.Page{page}))
	const chunk = smallPayload - headerRoom
	for _, size := range []int{addressSize, chunk, chunk + 1, 2 * chunk, 1 << 20} {
		task := make([]byte, size)
		for i := range task {
			task[i] = byte(i % 251)
		}
		copy(task, page.Address[:])
		claim, err := r.ClaimFor(t.Context(), []byte("challenge"))
		if err != nil || string(claim.Offer) != link.AskOffer+"challenge" {
			t.Fatalf("got the claim %q and %v from a worker that has answered", claim, err)
		}
		if busy, err := r.Claim(t.Context()); err != nil || busy.Address != "" {
			t.Fatalf("a claimed worker was claimed again: %q, %v", busy, err)
		}
		answer, err := r.Work(t.Context(), claim.Address, task)
		if err != nil || !bytes.Equal(answer, slices.Concat(task, page.Data)) {
			t.Errorf("a task of %d bytes: got %d bytes and %v", size, len(answer), err)
		}
	}
}

func TestCancellingFreesTheWorker(t *testing.T) {
	r := newRig(t)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-r.worker.waiting
		cancel()
	}()
	if _, err := r.Work(ctx, r.awaitClaim().Address, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the cancellation", err)
	}
	r.awaitClaim()
}

// A server whose payload limit has been lowered answers a larger message with an error, after which
// NATS's client never reconnects.
func TestAConnectionThatClosesForGoodIsReplaced(t *testing.T) {
	r := newRig(t)
	first := []*nats.Conn{r.conn.Load(), r.relay.conn.Load()}
	port := r.server.Addr().(*net.TCPAddr).Port
	testenv.Must(t, r.server.ReloadOptions(&server.Options{Host: "127.0.0.1", Port: port, NoSigs: true, MaxPayload: smallPayload / 2}))
	for _, conn := range first {
		testenv.Must(t, conn.Publish("large", make([]byte, smallPayload)))
		testenv.Await(t, "the connection to close", conn.IsClosed)
	}
	page := link.Page{Address: link.Address{1}, Data: []byte("page")}
	testenv.Must(t, r.storage.Stage(t.Context(), link.Attempt{}, []link.Page{page}))
	if answer, err := r.Work(t.Context(), r.awaitClaim().Address, page.Address[:]); err != nil || !bytes.HasSuffix(answer, page.Data) {
		t.Errorf("on the new connections: got %q and %v", answer, err)
	}
}

func TestWorkersReturnWithNATS(t *testing.T) {
	r := newRig(t)
	port := r.server.Addr().(*net.TCPAddr).Port
	r.server.Shutdown()
	testenv.Await(t, "the loss to show", func() bool { return !r.conn.Load().IsConnected() })
	if claim, err := r.Claim(t.Context()); err != nil || claim.Address != "" {
		t.Errorf("without NATS: got %q and %v, want no worker", claim, err)
	}
	r.listen(port)
	_, err := r.Work(t.Context(), r.awaitClaim().Address, make([]byte, addressSize))
	testenv.Must(t, err)
}
