package broker

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"time"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/keys/gate"
	"example.com/qshield/internal/process/solo"
	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/token"
	"example.com/qshield/internal/protocol/trace"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Query implements link.Enclave. Once a token has opened, every answer is sealed to its session and
// signed, refusals too.
func (b *Broker) Query(ctx context.Context, sealed []byte, schedule []link.Call) ([]byte, error) {
	defer b.cores.Leave(b.cores.Enter())
	b.running.Add(1)
	defer b.running.Add(-1)
	s := b.service.Load()
	if s == nil {
		return token.Refusal(), nil
	}
	request, err := s.identity.Gate.Open(sealed)
	if err != nil {
		return token.Refusal(), nil //nolint:nilerr // the refusal is the answer
	}
	defer request.Close()
	if request.Inherited() {
		return request.SealTicketEnded(), nil
	}
	commandHash := proof.HashCommand(request.Command)

	q := &query{broker: b, service: s, Request: request, trace: trace.New(mongoquery.Plan{}, request.Endurance)}
	q.answer.Last, q.tokenSize = true, len(sealed)
	defer func() {
		if q.memory != nil && !q.adopted {
			q.memory.Close()
		}
	}()
	err = b.guard(func() error { return q.run(ctx, schedule) })
	if errors.Is(err, token.ErrTicketEnded) {
		return request.SealTicketEnded(), nil
	}
	if err != nil {
		q.answer.Result = fault.Reply(err)
	}
	statement := proof.Statement{
		Certificate: s.identity.Certificate, User: request.User, Session: request.Session, Counter: request.Counter,
		Command: commandHash(), Plan: request.Plan, Trace: q.trace.States(), Clock: value.Date(request.Clock),
		Outcome: q.answer.Outcome, Result: q.answer.Result,
	}
	if q.fresh {
		q.answer.Newest, _ = s.store.Status()
	}
	q.answer.Upkeep = err == nil && s.store.WantsUpkeep()
	q.answer.Called = q.trace.Called()
	q.answer.Seal = s.identity.Sign(statement.Encode(), b.running.Load() > 1, s.store.Waking)
	return request.SealAnswer(&q.answer), nil
}

// guard keeps a bug in one request from ending the others. A panic's value could quote data, so the
// log gets only where it happened.
func (b *Broker) guard(run func() error) (err error) {
	defer func() {
		if recover() == nil {
			return
		}
		callers := make([]uintptr, 12)
		var places []string
		for frames, more := runtime.CallersFrames(callers[:runtime.Callers(3, callers)]), true; more; {
			var frame runtime.Frame
			frame, more = frames.Next()
			places = append(places, fmt.Sprintf("%s:%d", frame.Function, frame.Line))
		}
		b.options.Logger.Error("a request hit a bug in the enclave", "at", places)
		err = errcode.New(errcode.InternalError, "the request hit a bug in the enclave; the host's log says where")
	}()
	return run()
}

// A query is one token on its way to an answer.
type query struct {
	*service
	*gate.Request
	broker *Broker
	trace  *trace.Trace
	answer token.Answer
	// fresh is set once the data has been found to descend from every head that the client has seen.
	fresh bool
	// admitted is the charter under which the token was unlocked.
	admitted *rules
	// memory is nil until the user is known. If adopted is set, the link closes it once the answer has left.
	memory    *account.Request
	adopted   bool
	tokenSize int
}

// unlock checks the data against what the client has seen, and the user against the charter, and returns
// the root key. The data comes first: a refusal from a forked or older policy would be a wrong answer.
func (q *query) unlock(ctx context.Context) (root *keys.Root, err error) {
	if err := q.broker.checkFresh(ctx, q.service, q.Seen); err != nil {
		return nil, err
	}
	q.fresh = true
	if q.admitted, err = q.currentRules(); err != nil {
		return nil, err
	}
	// Retiring a build ends every ticket, so that each client greets again and is told.
	root, err = q.Unlock(&q.admitted.Set, uint64(len(q.admitted.Retired)))
	if !errors.Is(err, token.ErrTicketEnded) && q.admitted.Generation != q.identity.Certificate.Deployment {
		return nil, fault.Retry(`every key is being replaced; if this lasts, the owner has to run "qshield rotate --full" again`)
	}
	if err != nil {
		return nil, err
	}
	q.answer.Policy = q.admitted.Policy.Version
	return root, q.broker.boot(ctx, q.service, root)
}

func (q *query) run(ctx context.Context, schedule []link.Call) error {
	root, err := q.unlock(ctx)
	if err != nil {
		return err
	}
	q.answer.Head, _ = q.store.Status()
	if q.memory, err = q.engine.Admit(ctx, q.User, q.User == charter.Owner, q.tokenSize+len(q.Command)); err != nil {
		return err
	}
	q.adopted = link.Adopt(ctx, q.memory.Close)
	plan, err := q.admit(schedule)
	if err != nil {
		return err
	}
	q.answer.Ticket = q.Ticket()

	request := &command.Request{
		Command: q.Command, Origin: q.Origin, Plan: plan, User: q.admitted.users[q.User], Users: q.admitted.users, Rights: q.rights, Keys: root, Memory: q.memory,
		// Neither clock alone can make a document expire.
		Now: q.Clock, Expiry: min(q.Clock, time.Now().UnixMilli()),
	}
	switch name, _ := q.Command.First(); {
	case q.User == charter.Owner && ownerCommands[name] != nil:
		return q.runForOwner(ctx, ownerCommands[name], request)
	case name == token.Upkeep:
		solo.Widen()
		q.answer.Result = value.NewDoc(value.F("ok", value.Double(1)))
		return q.store.Upkeep(ctx, root)
	}
	if q.pool != nil {
		job := q.pool.Job()
		request.Workers = job
		defer func() { q.answer.Parts = job.Parts() }()
	}
	result := q.engine.Run(ctx, request)
	q.answer.Result, q.answer.Cursor, q.answer.Batch, q.answer.Last = result.Reply, result.Cursor, result.Batch, result.Last
	q.answer.Uncommitted = result.Uncommitted
	if result.Head.Commit != 0 {
		q.answer.Head = result.Head
	}
	return nil
}

// admit compiles the command itself, since a user's proxy is not trusted either, and checks the
// host's calls against that plan. The operators are lazy: nothing runs until all of them are in.
func (q *query) admit(schedule []link.Call) (mongoquery.Plan, error) {
	if err := value.Validate(q.Command); err != nil {
		return mongoquery.Plan{}, err
	}
	plan := mongoquery.Compile(q.Command)
	if plan.Hash() != q.Plan {
		return plan, errcode.New(errcode.ProtocolError, "the token's plan is not the plan of its command")
	}
	if err := q.memory.Grow(plan.Size()); err != nil {
		return plan, err
	}
	q.trace = trace.New(plan, q.Endurance)
	for _, call := range schedule {
		if err := q.trace.Call(call); err != nil {
			return plan, fault.Integrity(err.Error())
		}
	}
	if err := q.trace.Finish(); err != nil {
		return plan, fault.Integrity(err.Error())
	}
	return plan, nil
}
