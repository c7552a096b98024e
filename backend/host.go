// Package backend is the untrusted side of QShield: the host, which stores ciphertext, keeps the
// enclave running and schedules its operator calls, and the connections that reach it.
//
// Nothing here holds a key or imports code that could use one. The log shows only what the host
// can see anyway: processes, peers and the backend's errors.
package backend

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/semaphore"

	"example.com/qshield/backend/cluster"
	"example.com/qshield/backend/internal/collector"
	"example.com/qshield/backend/internal/pagestore"
	"example.com/qshield/backend/internal/succession"
	"example.com/qshield/backend/internal/supervisor"
	"example.com/qshield/internal/process/accept"
	"example.com/qshield/internal/protocol/link"
)

const (
	// maxPeers bounds the proxies and owner commands on one listener.
	maxPeers         = 1024
	handshakeTimeout = 10 * time.Second
)

// Config says where a host keeps its data and what it runs.
type Config struct {
	// Dir is the host's own folder, for the enclave's sealed file and the embedded store. It is
	// created if need be, and one host at a time may use it.
	Dir string
	// URI names a MongoDB database to use instead of the embedded store.
	URI     string
	Enclave Command
	// NATS, if set, is the URLs of the cluster on which the enclave's workers are found. The enclave
	// uses them only if its environment has the worker secret.
	NATS string
	// NATSOptions add credentials and TLS.
	NATSOptions []nats.Option
	// Logger defaults to slog.Default.
	Logger *slog.Logger
	// Metrics, if set, gets the host's metrics.
	Metrics prometheus.Registerer
}

// A Command starts an enclave.
type Command = supervisor.Command

// A Host is a link.Host with its own enclave process.
type Host struct {
	log        *slog.Logger
	metrics    *metrics
	folder     *folder
	store      pagestore.Store
	supervisor *supervisor.Supervisor
	candidate  *succession.Candidate
	stop       context.CancelFunc
	background sync.WaitGroup
}

// Start opens the store and starts the enclave. The context bounds only the start: the host runs
// until it is closed.
func Start(ctx context.Context, config Config) (*Host, error) {
	h := &Host{log: cmp.Or(config.Logger, slog.Default()), metrics: newMetrics(config.Metrics)}
	var err error
	if h.folder, err = openFolder(config.Dir); err != nil {
		return nil, err
	}
	seat, err := h.folder.seat()
	if err != nil {
		return nil, errors.Join(err, h.folder.close())
	}
	if config.URI == "" {
		h.store, err = pagestore.OpenBolt(storePath(config.Dir))
	} else {
		h.store, err = pagestore.OpenMongo(ctx, config.URI)
	}
	if err != nil {
		return nil, errors.Join(err, h.folder.close())
	}
	starting := ctx
	ctx, h.stop = context.WithCancel(context.WithoutCancel(ctx))
	defer context.AfterFunc(starting, h.stop)() // A launcher may take minutes.
	s := &storage{Collector: collector.New(h.store, h.log), store: h.store, folder: h.folder, log: h.log, metrics: h.metrics}
	s.fenced = func() { h.supervisor.Replace() }
	served, err := h.join(ctx, cluster.Endpoint{URLs: config.NATS, Options: config.NATSOptions}, s)
	if err == nil {
		h.supervisor, err = supervisor.Start(ctx, config.Enclave, served, h.log)
	}
	if err != nil {
		h.stop()
		return nil, errors.Join(err, h.store.Close(), h.folder.close())
	}
	h.candidate = succession.New(h.store.HostLease(seat), enclaveProcess{h.supervisor}, h.log)
	h.watch(config.Metrics)
	h.background.Go(func() { s.Run(ctx) })
	h.background.Go(func() { h.candidate.Run(ctx) })
	return h, nil
}

// Close stops the enclave, makes way for a standby and closes the store.
func (h *Host) Close() error {
	h.stop()
	h.supervisor.Wait()
	h.background.Wait()
	h.candidate.Resign()
	return errors.Join(h.store.Close(), h.folder.close())
}

// Query implements link.Host. An idle host passes a token on too: its enclave was never greeted, so
// it refuses, and the client's next greeting learns why.
func (h *Host) Query(ctx context.Context, token []byte, shape []link.Node) (answer []byte, err error) {
	defer func(began time.Time) { h.metrics.query(began, err) }(time.Now())
	schedule, err := link.Schedule(shape)
	if err != nil {
		return nil, err
	}
	if _, err := h.admit(ctx); err != nil {
		return nil, err
	}
	enclave, err := h.supervisor.Enclave(ctx)
	if err != nil {
		return nil, err
	}
	answer, err = enclave.Query(ctx, token, schedule)
	if _, late := h.admit(ctx); errors.Is(late, link.ErrStandby) {
		// The new host may have collected pages under this query, which would pass for damage.
		return nil, link.ErrFenced
	}
	return answer, err
}

// Serve answers the clients of a listener from tls.Listen or [ListenUnix]. When ctx ends it
// lets the running requests finish, and returns having closed the listener and its connections.
func (h *Host) Serve(ctx context.Context, listener net.Listener) {
	peers := semaphore.NewWeighted(maxPeers)
	serving := ctx
	accept.Drain(ctx, listener, h.log, func(ctx context.Context, conn net.Conn) {
		err := link.ErrBusy
		if peers.TryAcquire(1) {
			defer peers.Release(1)
			err = h.servePeer(ctx, serving, conn)
		}
		if err != nil && ctx.Err() == nil {
			h.log.Warn("dropped a connection to the host", "peer", conn.RemoteAddr(), "error", err)
		}
	})
}

func (h *Host) servePeer(ctx, serving context.Context, conn net.Conn) error {
	if secure, ok := conn.(*tls.Conn); ok {
		ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
		defer cancel()
		if err := secure.HandshakeContext(ctx); err != nil {
			return err
		}
	}
	// The connection ends with the enclave, which is how a client learns that its session has.
	quit, stop := context.WithCancel(serving)
	defer stop()
	go func() {
		h.supervisor.AwaitEnd(quit)
		stop()
	}()
	return link.ServeHost(ctx, quit.Done(), conn, h)
}

// Instance implements link.InstanceReporter.
func (h *Host) Instance() uint64 { return h.supervisor.Instance() }
