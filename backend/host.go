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

	"golang.org/x/sync/semaphore"

	"example.com/qshield/backend/internal/collector"
	"example.com/qshield/backend/internal/pagestore"
	"example.com/qshield/backend/internal/supervisor"
	"example.com/qshield/internal/accept"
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
	URI string
	// Enclave is the enclave binary's path and arguments. The process shares the host's standard
	// error, and must exit when its standard input ends.
	Enclave []string
	// NATS, if set, is the URLs of the cluster on which the enclave's workers are found.
	NATS string
	// Logger defaults to slog.Default.
	Logger *slog.Logger
}

// A Host is a link.Host with its own enclave process.
type Host struct {
	log        *slog.Logger
	folder     *folder
	store      pagestore.Store
	supervisor *supervisor.Supervisor
	stop       context.CancelFunc
	collecting sync.WaitGroup
}

// Start opens the store and starts the enclave. The context bounds only the start: the host runs
// until it is closed.
func Start(ctx context.Context, config Config) (*Host, error) {
	h := &Host{log: cmp.Or(config.Logger, slog.Default())}
	var err error
	if h.folder, err = openFolder(config.Dir); err != nil {
		return nil, err
	}
	if config.URI == "" {
		h.store, err = pagestore.OpenBolt(storePath(config.Dir))
	} else {
		h.store, err = pagestore.OpenMongo(ctx, config.URI)
	}
	if err != nil {
		return nil, errors.Join(err, h.folder.close())
	}
	ctx, h.stop = context.WithCancel(context.WithoutCancel(ctx))
	s := &storage{Collector: collector.New(h.store, h.log), store: h.store, folder: h.folder, log: h.log}
	served, err := h.join(ctx, config.NATS, s)
	if err == nil {
		h.supervisor, err = supervisor.Start(ctx, config.Enclave, served, h.log)
	}
	if err != nil {
		h.stop()
		return nil, errors.Join(err, h.store.Close(), h.folder.close())
	}
	h.collecting.Go(func() { s.Run(ctx) })
	return h, nil
}

// Close stops the enclave and closes the store.
func (h *Host) Close() error {
	h.stop()
	h.supervisor.Wait()
	h.collecting.Wait()
	return errors.Join(h.store.Close(), h.folder.close())
}

// Control implements link.Host.
func (h *Host) Control(ctx context.Context, message []byte) ([]byte, error) {
	enclave, err := h.supervisor.Enclave(ctx)
	if err != nil {
		return nil, err
	}
	return enclave.Control(ctx, message)
}

// Query implements link.Host.
func (h *Host) Query(ctx context.Context, token []byte, shape []link.Node) ([]byte, error) {
	schedule, err := link.Schedule(shape)
	if err != nil {
		return nil, err
	}
	enclave, err := h.supervisor.Enclave(ctx)
	if err != nil {
		return nil, err
	}
	return enclave.Query(ctx, token, schedule)
}

// Serve answers the clients of a listener from tls.Listen or [ListenUnix]. It returns when ctx
// ends, having closed the listener and its connections.
func (h *Host) Serve(ctx context.Context, listener net.Listener) {
	peers := semaphore.NewWeighted(maxPeers)
	accept.Loop(ctx, listener, h.log, func(ctx context.Context, conn net.Conn) {
		err := link.ErrBusy
		if peers.TryAcquire(1) {
			defer peers.Release(1)
			err = h.servePeer(ctx, conn)
		}
		if err != nil && ctx.Err() == nil {
			h.log.Warn("dropped a connection to the host", "peer", conn.RemoteAddr(), "error", err)
		}
	})
}

func (h *Host) servePeer(ctx context.Context, conn net.Conn) error {
	if secure, ok := conn.(*tls.Conn); ok {
		ctx, cancel := context.WithTimeout(ctx, handshakeTimeout)
		defer cancel()
		if err := secure.HandshakeContext(ctx); err != nil {
			return err
		}
	}
	return link.ServeHost(ctx, conn, h)
}
