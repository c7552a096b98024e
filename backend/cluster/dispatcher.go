package cluster

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/nats-io/nats.go"

	"example.com/qshield/internal/protocol/link"
)

// claimTries is how many workers in a row may fail to make an offer.
const claimTries = 64

// A Dispatcher is a host's end of the cluster. It implements link.Workers.
type Dispatcher struct {
	conn *connection
	// pages is the inbox at which this host serves pages. It goes with each task, so deployments
	// can share workers.
	pages string
	log   *slog.Logger
}

// NewDispatcher serves a store's pages to workers, for as long as ctx and the connection last.
func NewDispatcher(ctx context.Context, conn *nats.Conn, source PageSource, log *slog.Logger) (*Dispatcher, error) {
	d := &Dispatcher{conn: fixed(conn), pages: conn.NewInbox(), log: log}
	return d, d.servePages(ctx, conn, source)
}

// Dispatcher is [NewDispatcher] on a connection of its own, which it keeps open until ctx ends.
func (e Endpoint) Dispatcher(ctx context.Context, source PageSource, log *slog.Logger) (_ *Dispatcher, err error) {
	d := &Dispatcher{pages: nats.NewInbox(), log: log}
	d.conn, err = e.keep(ctx, "qshield host", log, func(conn *nats.Conn) error { return d.servePages(ctx, conn, source) })
	return d, err
}

func (d *Dispatcher) servePages(ctx context.Context, conn *nats.Conn, source PageSource) error {
	_, err := conn.Subscribe(d.pages, func(request *nats.Msg) {
		go func() {
			pages, err := readPages(ctx, source, request.Data)
			if err := answer(conn, request, pages, err); err != nil && ctx.Err() == nil {
				d.log.Warn("cannot send pages to a worker", "error", err)
			}
		}()
	})
	return err
}

// Claim is [Dispatcher.ClaimFor] with a challenge of zeros, whose offers no broker accepts.
func (d *Dispatcher) Claim(ctx context.Context) (link.Claim, error) {
	return d.ClaimFor(ctx, make([]byte, 32))
}

// ClaimFor implements link.Workers.
func (d *Dispatcher) ClaimFor(ctx context.Context, challenge []byte) (link.Claim, error) {
	for try := 0; try < claimTries && d.conn.Load().IsConnected(); try++ {
		offer, err := ask(ctx, d.conn.Load(), claimSubject, challenge, claimTimeout)
		if errors.Is(err, nats.ErrNoResponders) {
			break
		}
		if err != nil {
			return link.Claim{}, d.logged(ctx, "a worker made no offer", err)
		}
		if inbox := offer.Header.Get(inboxHeader); inbox != "" {
			return link.Claim{Address: inbox, Offer: offer.Data}, nil
		}
	}
	return link.Claim{}, nil
}

// Work implements link.Workers. It waits for as long as the worker is alive.
func (d *Dispatcher) Work(ctx context.Context, address string, task []byte) ([]byte, error) {
	msg, err := wrap(d.conn.Load(), address+taskSuffix, task)
	if err != nil {
		return nil, d.logged(ctx, "cannot send a task to a worker", err)
	}
	msg.Header.Set(inboxHeader, d.pages)
	waiting, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() { stop(d.watch(waiting, address)) }()
	reply, err := d.conn.Load().RequestMsgWithContext(waiting, msg)
	if err != nil {
		err = errors.Join(cmp.Or(context.Cause(waiting), err), d.conn.Load().Publish(address+cancelSuffix, nil))
		return nil, d.logged(ctx, "lost a worker", err)
	}
	result, err := unwrap(ctx, d.conn.Load(), reply)
	return result, d.logged(ctx, "a worker gave no answer", err)
}

// watch returns once a worker has stopped showing that it is alive. One that has just answered is
// gone from its inbox too, so the answer gets another pulse to arrive in.
func (d *Dispatcher) watch(ctx context.Context, address string) (lost error) {
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pulse):
		}
		if lost != nil {
			return lost
		}
		_, lost = ask(ctx, d.conn.Load(), address+aliveSuffix, nil, patience)
	}
}

// logged keeps an error's text here, since only its kind crosses the link.
func (d *Dispatcher) logged(ctx context.Context, what string, err error) error {
	if err != nil && ctx.Err() == nil {
		d.log.Warn(what, "error", err)
	}
	return err
}
