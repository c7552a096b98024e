package cluster

import (
	"context"
	"errors"
	"log/slog"
	"net/url"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
)

// An Endpoint says how to reach a NATS cluster.
type Endpoint struct {
	// URLs lists its servers, with commas between.
	URLs string
	// Options add credentials and TLS.
	Options []nats.Option
}

// Connect returns a connection to the servers in a comma-separated list of URLs. It keeps trying to
// reach them, from the start and after a loss, but ends for good if a server reports a violation
// of its protocol. No error or log line shows a password.
func Connect(urls, name string, log *slog.Logger) (*nats.Conn, error) {
	return Endpoint{URLs: urls}.connect(name, log)
}

func (e Endpoint) connect(name string, log *slog.Logger) (*nats.Conn, error) {
	var last string
	report := func(_ *nats.Conn, err error) {
		if err != nil && err.Error() != last {
			last = err.Error()
			log.Warn("cannot reach NATS; trying again", "error", err)
		}
	}
	conn, err := nats.Connect(e.URLs, slices.Concat([]nats.Option{
		nats.Name(name), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(pulse), nats.IgnoreAuthErrorAbort(),
		nats.DisconnectErrHandler(report), nats.ReconnectErrHandler(report),
		nats.ReconnectHandler(func(*nats.Conn) {
			last = ""
			log.Info("reached NATS")
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { log.Warn("NATS reports an error", "error", err) }),
	}, e.Options)...)
	if _, quotesURL := errors.AsType[*url.Error](err); quotesURL {
		return nil, errors.New("the NATS URL is malformed; write nats://[USER:PASSWORD@]HOST:PORT")
	}
	return conn, err
}

// A connection is the NATS connection that is in use now.
type connection struct {
	atomic.Pointer[nats.Conn]
	// renewed is set if a new connection takes the place of one that has closed.
	renewed bool
}

func fixed(conn *nats.Conn) *connection {
	c := &connection{}
	c.Store(conn)
	return c
}

// keep connects, and connects again whenever the connection closes for good, until ctx ends. It
// calls prepare on each new connection before anything else uses it.
func (e Endpoint) keep(ctx context.Context, name string, log *slog.Logger, prepare func(*nats.Conn) error) (*connection, error) {
	c := &connection{renewed: true}
	open := func() error {
		conn, err := e.connect(name, log)
		if err != nil {
			return err
		}
		if err := prepare(conn); err != nil {
			conn.Close()
			return err
		}
		c.Store(conn)
		return nil
	}
	if err := open(); err != nil {
		return nil, err
	}
	go func() {
		defer func() { c.Load().Close() }()
		for rest(ctx) {
			if conn := c.Load(); conn.IsClosed() {
				log.Warn("the NATS connection has closed; making a new one", "cause", conn.LastError())
				if err := open(); err != nil {
					log.Warn("cannot reach NATS; trying again", "error", err)
				}
			}
		}
	}()
	return c, nil
}

// rest waits for one pulse. It returns false if ctx ends first.
func rest(ctx context.Context) bool {
	select {
	case <-time.After(pulse):
		return true
	case <-ctx.Done():
		return false
	}
}
