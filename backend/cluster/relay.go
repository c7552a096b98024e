package cluster

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"example.com/qshield/internal/protocol/link"
)

// A Relay is a worker's end of the cluster. It takes one task at a time, since a worker uses all
// its cores for one.
type Relay struct {
	conn  *connection
	pages *hostPages
	log   *slog.Logger
	// idle is the relay's place in the queue group. It lasts for one claim.
	idle *nats.Subscription
}

// NewRelay joins the idle workers. If NATS can be reached, hosts find the worker once it returns.
func NewRelay(conn *nats.Conn, log *slog.Logger) (*Relay, error) { return newRelay(fixed(conn), log) }

// Relay is [NewRelay] on a connection of its own, which it keeps open until ctx ends.
func (e Endpoint) Relay(ctx context.Context, log *slog.Logger) (*Relay, error) {
	conn, err := e.keep(ctx, "qshield worker", log, func(*nats.Conn) error { return nil })
	if err != nil {
		return nil, err
	}
	return newRelay(conn, log)
}

func newRelay(conn *connection, log *slog.Logger) (*Relay, error) {
	r := &Relay{conn: conn, pages: &hostPages{conn: conn, partitionStore: &partitionStore{conn: conn, limit: partitionBytes}}, log: log}
	if err := r.queue(); err != nil || !r.Connected() {
		return r, err
	}
	return r, conn.Load().Flush()
}

// Connected reports whether NATS can be reached.
func (r *Relay) Connected() bool { return r.conn.Load().IsConnected() }

// Storage returns what the worker's enclave reads pages from. It is a link.PartitionStore too.
func (r *Relay) Storage() link.Storage { return r.pages }

func (r *Relay) queue() (err error) {
	if r.idle, err = r.conn.Load().QueueSubscribeSync(claimSubject, claimQueue); err != nil {
		return err
	}
	return r.idle.AutoUnsubscribe(1)
}

// Serve passes tasks to whichever enclave is running, until ctx or the connection ends.
func (r *Relay) Serve(ctx context.Context, running func(context.Context) (link.Enclave, error)) error {
	err := r.serve(ctx, running)
	for r.conn.renewed && rest(ctx) {
		if r.queue() == nil {
			err = r.serve(ctx, running)
		}
	}
	return cmp.Or(ctx.Err(), err)
}

// serve returns when the connection on which the relay is queued ends.
func (r *Relay) serve(ctx context.Context, running func(context.Context) (link.Enclave, error)) error {
	for {
		claim, err := r.idle.NextMsgWithContext(ctx)
		if err != nil {
			return err
		}
		request, result, failure := r.serveClaim(ctx, claim, running)
		if request == claim { // without an offer to make, it rests, so that the next claims find others
			failure, request = errors.Join(failure, answer(r.conn.Load(), claim, nil, failure)), nil
			rest(ctx)
		}
		// The worker is idle again before its host can know, so that the host's next claim finds it.
		if err := r.queue(); err != nil {
			return err
		}
		if request != nil {
			failure = errors.Join(failure, answer(r.conn.Load(), request, result, failure))
		}
		if failure != nil && ctx.Err() == nil {
			r.log.Warn("a task was not carried out", "error", failure)
		}
	}
}

// serveClaim returns the request that is still to be answered, if any, and how it went.
func (r *Relay) serveClaim(
	ctx context.Context, claim *nats.Msg, running func(context.Context) (link.Enclave, error),
) (request *nats.Msg, result []byte, err error) {
	enclave, err := running(ctx)
	if err != nil {
		return claim, nil, err
	}
	offer, err := enclave.Control(ctx, append([]byte(link.AskOffer), claim.Data...))
	if err != nil {
		return claim, nil, err
	}
	address := r.conn.Load().NewInbox()
	inbox, err := r.conn.Load().SubscribeSync(address + ".*")
	if err != nil {
		return claim, nil, err
	}
	defer unsubscribe(inbox)
	if err := claim.RespondMsg(&nats.Msg{Header: nats.Header{inboxHeader: {address}}, Data: offer}); err != nil {
		return nil, nil, err
	}
	if request, err = next(ctx, inbox, patience); err != nil || request.Subject != address+taskSuffix {
		return nil, nil, errors.New("the claim was followed by no task; the host's log says if its enclave refused this worker")
	}

	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		defer stop()
		showAlive(ctx, inbox, enclave)
	}()
	task, err := unwrap(ctx, r.conn.Load(), request)
	if err != nil {
		return request, nil, err
	}
	r.pages.inbox.Store(new(request.Header.Get(inboxHeader)))
	result, err = enclave.Query(ctx, task, nil)
	return request, result, err
}

// showAlive answers a waiting host while the enclave does. It returns if the host stops waiting.
func showAlive(ctx context.Context, inbox *nats.Subscription, enclave link.Enclave) {
	for {
		msg, err := next(ctx, inbox, 2*patience)
		if err != nil || !strings.HasSuffix(msg.Subject, aliveSuffix) {
			return
		}
		if _, err := enclave.Control(ctx, []byte(link.AskAlive)); err != nil || msg.Respond(nil) != nil {
			return
		}
	}
}

func next(ctx context.Context, s *nats.Subscription, timeout time.Duration) (*nats.Msg, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return s.NextMsgWithContext(ctx)
}
