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

func (e echo) Query(ctx context.Context, order []byte, _ []link.Call) ([]byte, error) {
	if len(order) == 0 {
		close(e.waiting)
		<-ctx.Done()
		return nil, ctx.Err()
	}
	pages, err := e.Pages(ctx, []link.Address{{0xff}, link.Address(order)})
	return slices.Concat(order, slices.Concat(pages...)), err
}

type rig struct {
	*Dispatcher
	t       *testing.T
	server  *server.Server
	storage *linktest.Storage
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
	connect := func() *nats.Conn {
		conn, err := Connect(r.server.ClientURL(), "test", log)
		testenv.Must(t, err)
		t.Cleanup(conn.Close)
		return conn
	}
	relay, err := NewRelay(connect(), log)
	testenv.Must(t, err)
	r.Dispatcher, err = NewDispatcher(t.Context(), connect(), r.storage, log)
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
		order := make([]byte, size)
		for i := range order {
			order[i] = byte(i % 251)
		}
		copy(order, page.Address[:])
		claim, err := r.Claim(t.Context())
		if err != nil || string(claim.Offer) != link.AskOffer {
			t.Fatalf("got the claim %q and %v from a worker that has answered", claim, err)
		}
		if busy, err := r.Claim(t.Context()); err != nil || busy.Address != "" {
			t.Fatalf("a claimed worker was claimed again: %q, %v", busy, err)
		}
		answer, err := r.Work(t.Context(), claim.Address, order)
		if err != nil || !bytes.Equal(answer, slices.Concat(order, page.Data)) {
			t.Errorf("an order of %d bytes: got %d bytes and %v", size, len(answer), err)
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

func TestWorkersReturnWithNATS(t *testing.T) {
	r := newRig(t)
	port := r.server.Addr().(*net.TCPAddr).Port
	r.server.Shutdown()
	testenv.Await(t, "the loss to show", func() bool { return !r.conn.IsConnected() })
	if claim, err := r.Claim(t.Context()); err != nil || claim.Address != "" {
		t.Errorf("without NATS: got %q and %v, want no worker", claim, err)
	}
	r.listen(port)
	_, err := r.Work(t.Context(), r.awaitClaim().Address, make([]byte, addressSize))
	testenv.Must(t, err)
}
