// Package client runs commands in an enclave through a host that it does not trust. It returns a
// reply only after its proof has verified.
package client

import (
	"context"
	"crypto/ed25519"
	"errors"
	"sync"
	"time"

	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/share"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// tries bounds how often one command is sent.
const tries = 3

// An Identity is a user with their share, and the enclaves that they trust.
type Identity struct {
	User       string
	Share      share.User
	Owner      ed25519.PublicKey
	Deployment [16]byte
	// Enclave, if set, is the one signing key to accept among those that the owner has certified.
	Enclave ed25519.PublicKey
}

// A Session runs one user's commands, any number at a time.
type Session struct {
	host   link.Host
	memory *Memory
	// outdated, if set, reports whether the user has a credential of another generation by now.
	outdated func() bool

	// opening admits one handshake at a time.
	opening chan struct{}
	// overloaded admits one at a time of the commands that wait for the enclave to have memory.
	overloaded chan struct{}

	mu       sync.Mutex
	identity Identity
	channel  *channel
	// stopUpkeep is set while the command that the enclave has asked for is running.
	stopUpkeep context.CancelFunc
	upkeep     sync.WaitGroup
}

// Open returns a session, which takes the identity's share over. It contacts the enclave with its
// first command.
func Open(host link.Host, memory *Memory, identity Identity) *Session {
	return &Session{host: host, memory: memory, identity: identity, opening: make(chan struct{}, 1), overloaded: make(chan struct{}, 1)}
}

// Close wipes the share and the session's key. No command may be running.
func (s *Session) Close() {
	s.endUpkeep()
	s.mu.Lock()
	defer s.mu.Unlock()
	clear(s.identity.Share)
	if s.channel != nil {
		s.channel.key.Wipe()
		s.channel = nil
	}
}

// Run returns the verified reply to a well-formed command, and its proof. A refusal by the enclave
// is such a reply too, with ok: 0. An error means that there is none: it is an *errcode.Error or the
// context's, and leaves open whether a write took effect.
func (s *Session) Run(ctx context.Context, command value.Doc) (body, proof value.Doc, err error) {
	return s.do(ctx, newRequest(command))
}

// RunWithHandover is Run for the owner's command that changes the charter.
func (s *Session) RunWithHandover(ctx context.Context, command value.Doc, handover token.Handover) (value.Doc, error) {
	r := newRequest(command)
	r.handover = handover
	reply, _, err := s.do(ctx, r)
	return reply, err
}

// Deployment returns the generation of the enclaves that the session trusts.
func (s *Session) Deployment() [16]byte { return s.identity.Deployment }

func (s *Session) do(ctx context.Context, r *request) (body, proof value.Doc, err error) {
	if s.outdated != nil && s.outdated() {
		return nil, nil, r.label(errOtherGeneration())
	}
	if (r.startsTransaction || !r.repeatable && r.plan.Writes() && !r.inTransaction) && s.inDoubt() {
		// This command cannot be sent twice, not even if a new enclave refuses it, since anyone could say so.
		if _, err := s.run(ctx, newRequest(ping())); err != nil {
			return nil, nil, r.label(err)
		}
	}
	run := s.runAndFollow
	if r.advancesCursor {
		run = s.getMore
	}
	reply, err := run(ctx, r)
	if err != nil {
		return nil, nil, r.label(err)
	}
	return reply.Result, reply.proof, nil
}

func (s *Session) runAndFollow(ctx context.Context, r *request) (*verified, error) {
	reply, err := s.runInTurn(ctx, r)
	if err == nil {
		s.memory.cursors.follow(s.identity.User, r.command, reply)
	}
	return reply, err
}

// getMore returns a batch only if it is the one that is due.
func (s *Session) getMore(ctx context.Context, r *request) (*verified, error) {
	if err := s.memory.cursors.begin(s.identity.User, r.command); err != nil {
		return nil, err
	}
	reply, err := s.runInTurn(ctx, r)
	ended, err := s.memory.cursors.advance(s.identity.User, r.command, reply, err)
	if ended {
		_, _ = s.run(ctx, newRequest(killCursor(r.command))) // If this fails, the cursor times out.
	}
	return reply, err
}

func (s *Session) run(ctx context.Context, r *request) (*verified, error) {
	for try := 1; ; try++ {
		c, err := s.connect(ctx)
		sent := err == nil
		if sent {
			var reply *verified
			if reply, err = s.exchange(ctx, c, token.WithTicket, c.ticket, r); err == nil {
				if reply.Upkeep {
					s.startUpkeep()
				}
				return reply, nil
			}
		}
		ended, refused := errors.Is(err, token.ErrTicketEnded), errors.Is(err, token.ErrRefused)
		if ended || refused {
			s.disconnect(c)
			err = fault.Retry("the enclave no longer knows this session; it may have restarted")
		}
		// Only the enclave's own word shows that a token was not used. After anything else, a host
		// could have run it and be asking for a second run.
		if try == tries || errcode.Of(err) != errcode.HostUnreachable || sent && !ended && !r.repeatable {
			return nil, err
		}
		if !ended && !refused && (!sent || !pause(ctx)) {
			return nil, err
		}
	}
}

// pause gives a restarting enclave a moment, and reports whether the request is still wanted.
func pause(ctx context.Context) bool {
	select {
	case <-time.After(50 * time.Millisecond):
		return true
	case <-ctx.Done():
		return false
	}
}

func ping() value.Doc {
	return value.NewDoc(value.F("ping", value.Int32(1)), value.F("$db", value.String("admin")))
}

// A request is a command, compiled.
type request struct {
	command  value.Doc
	plan     mongoquery.Plan
	planHash [32]byte
	handover token.Handover

	inTransaction, startsTransaction, advancesCursor bool
	// retryableWrite marks a write that the enclave applies once however often it comes, and
	// repeatable any command that may be sent again.
	retryableWrite, repeatable bool
}

func newRequest(command value.Doc) *request {
	r := &request{command: command, plan: mongoquery.Compile(command)}
	r.planHash = r.plan.Hash()
	given := func(field string) bool { return !command.Get(field).IsNullish() } // The enclave ignores a null.
	numbered := given("txnNumber")
	r.inTransaction = numbered && given("autocommit")
	r.startsTransaction = r.inTransaction && given("startTransaction")
	name, _ := command.First()
	known := mongoquery.CommandNamed(name)
	r.advancesCursor = known.Is(mongoquery.AdvancesCursor)
	r.retryableWrite = known.Is(mongoquery.EndsTransaction) || known.Is(mongoquery.Retryable) && numbered && !r.inTransaction
	// With two tokens that start one transaction, a host could send its writes to one start and its commit to the other.
	r.repeatable = r.retryableWrite || !r.plan.Writes() && !r.advancesCursor && !r.startsTransaction
	return r
}

// label adds to a passing failure the label that makes a driver try again.
func (r *request) label(err error) error {
	e, ok := errors.AsType[*errcode.Error](err)
	if !ok {
		return err
	}
	labelled := *e
	switch {
	case e.Code != errcode.HostUnreachable && e.Code != errcode.ShutdownInProgress:
	case r.retryableWrite:
		labelled.Labels = []string{"RetryableWriteError"}
	case r.inTransaction:
		labelled.Labels = []string{"TransientTransactionError"}
	case r.advancesCursor:
		labelled.Labels = []string{"ResumableChangeStreamError"}
	}
	return &labelled
}
