package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"example.com/qshield/internal/protocol/control"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/internal/protocol/trace"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// ticketUse is how long a ticket is used. The enclave honours it for longer.
const ticketUse = 10 * time.Minute

// A channel is the key and ticket that a Session has with one enclave. A restart of the enclave ends it.
type channel struct {
	certificate *proof.Certificate
	key         *secret.Key
	id          [16]byte
	ticket      []byte
	opened      time.Time
	counter     atomic.Uint64
	// instance is the host's number for the enclave that last answered on it.
	instance atomic.Uint64

	// checked remembers recent signatures, since concurrent replies share one.
	checking sync.Mutex
	checked  [8]checkedSignature
	next     int
}

type checkedSignature struct {
	root      proof.Hash
	signature []byte
}

func (s *Session) current() *channel {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.channel != nil && time.Since(s.channel.opened) > ticketUse {
		s.channel = nil
	}
	return s.channel
}

// inDoubt reports whether the enclave may have restarted since it last answered on the channel.
func (s *Session) inDoubt() bool {
	c, instance := s.current(), link.InstanceOf(s.host)
	return c != nil && (instance == 0 || instance != c.instance.Load())
}

func (s *Session) disconnect(c *channel) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.channel == c {
		s.channel = nil
	}
}

func (s *Session) connect(ctx context.Context) (*channel, error) {
	if c := s.current(); c != nil {
		return c, nil
	}
	select {
	case s.opening <- struct{}{}:
		defer func() { <-s.opening }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if c := s.current(); c != nil {
		return c, nil
	}
	c, err := s.handshake(ctx)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.channel = c
	return c, nil
}

// handshake spends the share once, for a ticket.
func (s *Session) handshake(ctx context.Context) (*channel, error) {
	certificate, greeting, err := control.Greet(ctx, s.host, s.identity.Owner)
	if err != nil {
		return nil, err
	}
	s.memory.Retire(s.identity.Owner, greeting.Retired)
	if only := s.identity.Enclave; only != nil && !only.Equal(certificate.Key) {
		return nil, fault.Integrity("the host answers with another enclave than the one that was just attested")
	}
	if certificate.Deployment != s.identity.Deployment {
		return nil, errOtherGeneration()
	}
	c := &channel{certificate: certificate, key: secret.NewKey(), opened: time.Now()}
	c.id = token.SessionID(c.key)
	opening := token.Opening{SessionKey: *c.key, User: s.identity.User, Share: s.identity.Share}
	pass, err := opening.Seal(greeting.TokenKey)
	opening.SessionKey.Wipe()
	if err != nil {
		return nil, fault.Integrity("the enclave's key for tokens is malformed")
	}
	reply, err := s.exchange(ctx, c, token.WithShare, pass, newRequest(ping()))
	if errcode.Of(err) == errcode.ChecksumMismatch && s.replaced(ctx, certificate) {
		return nil, token.ErrRefused
	}
	if err != nil {
		return nil, err
	}
	if len(reply.Ticket) == 0 {
		return nil, fault.OfReply(reply.Result)
	}
	c.ticket = bytes.Clone(reply.Ticket)
	return c, nil
}

// replaced reports whether the owner has given the enclave another identity since it showed a
// certificate. Then a proof that fails under that one is no sign of tampering.
func (s *Session) replaced(ctx context.Context, shown *proof.Certificate) bool {
	current, _, err := control.Greet(ctx, s.host, s.identity.Owner)
	return err == nil && !current.Key.Equal(shown.Key)
}

// A verified is an answer whose proof holds.
type verified struct {
	*token.Answer
	proof value.Doc
}

// exchange sends one token and verifies its answer.
func (s *Session) exchange(ctx context.Context, c *channel, kind token.Kind, pass []byte, r *request) (*verified, error) {
	order := token.Order{
		Counter: c.counter.Add(1), Endurance: uint64(len(r.plan.Nodes)), Clock: time.Now().UnixMilli(),
		Seen: s.memory.Heads(), Plan: r.planHash, Origin: originOf(ctx), Command: r.command,
	}
	if s.memory.Retired(c.certificate.Measurement) {
		s.disconnect(c)
		if kind == token.WithTicket {
			return nil, token.ErrTicketEnded // Nothing was sent, and the next greeting may find another build.
		}
		return nil, fault.Integrity(fmt.Sprintf("the host runs build %x of the enclave, which the owner has retired", c.certificate.Measurement))
	}
	commandHash := proof.HashCommand(r.command)
	instance := link.InstanceOf(s.host)
	sealed, err := s.host.Query(ctx, token.Seal(kind, pass, c.key, &order, r.handover), trace.Shape(r.plan))
	if errors.Is(err, link.ErrTooLarge) {
		return nil, errcode.New(errcode.BSONObjectTooLarge, "%v", link.ErrTooLarge)
	}
	if err != nil {
		return nil, fault.OfLink(ctx, err)
	}
	answer, err := token.OpenAnswer(c.key, order.Counter, sealed)
	if errors.Is(err, token.ErrInvalid) {
		return nil, fault.Integrity("the reply is altered, or answers another request")
	}
	if err != nil {
		return nil, err
	}

	calls := trace.New(r.plan, order.Endurance)
	if calls.Repeat(answer.Called) != nil {
		return nil, fault.Integrity("the reply's trace does not follow the plan")
	}
	statement := (&proof.Statement{
		Certificate: c.certificate, User: s.identity.User, Session: c.id, Counter: order.Counter,
		Command: commandHash(), Plan: r.planHash, Trace: calls.States(), Clock: value.Date(order.Clock),
		Outcome: answer.Outcome, Result: answer.Result,
	}).Encode()
	if !c.signed(statement, answer.Seal) {
		return nil, fault.Integrity("the reply's proof does not verify")
	}
	if calls.Finish() != nil && fault.OfReply(answer.Result) == nil {
		return nil, fault.Integrity("the reply's trace does not cover the plan")
	}
	c.instance.Store(instance)
	s.memory.See(answer.Newest, order.Seen...)
	return &verified{answer, proof.Assemble(statement, answer.Seal, c.certificate)}, nil
}

func (c *channel) signed(statement value.Doc, seal proof.Seal) bool {
	root, ok := seal.Root(proof.Leaf(statement))
	if !ok {
		return false
	}
	if len(seal.Path) == 0 {
		return seal.Signs(c.certificate.Key, root)
	}
	c.checking.Lock()
	defer c.checking.Unlock()
	for _, known := range c.checked {
		if known.root == root && known.signature != nil && bytes.Equal(known.signature, seal.Signature) {
			return true
		}
	}
	if !seal.Signs(c.certificate.Key, root) {
		return false
	}
	c.checked[c.next], c.next = checkedSignature{root, bytes.Clone(seal.Signature)}, (c.next+1)%len(c.checked)
	return true
}
