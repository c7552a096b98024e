package broker

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/enclave/internal/unlock"
	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/protocol/proof"
	"example.com/qshield/internal/protocol/token"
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
	request, err := b.gate.Open(sealed)
	if err != nil {
		return token.Refusal(), nil //nolint:nilerr // the refusal is the answer
	}
	defer request.Wipe()
	commandHash := proof.HashCommand(request.Command)

	q := &query{broker: b, service: s, Request: request, trace: proof.NewTrace(mongoquery.Plan{}, request.Endurance)}
	q.answer.Last = true
	err = b.guard(func() error { return q.run(ctx, schedule) })
	if errors.Is(err, token.ErrTicketEnded) {
		return token.TicketEnded(&request.SessionKey, request.Counter), nil
	}
	if err != nil {
		q.answer.Result = fault.Reply(err)
	}
	statement := proof.Statement{
		Certificate: s.certificate, User: request.User, Session: request.Session, Counter: request.Counter,
		Command: commandHash(), Plan: request.Plan, Trace: q.trace, Outcome: q.answer.Outcome, Result: q.answer.Result,
	}
	q.answer.Called = q.trace.Called()
	q.answer.Seal = s.notary.Sign(statement.Encode(), b.running.Load() > 1, s.store.Waking)
	return token.SealAnswer(&request.SessionKey, request.Counter, &q.answer), nil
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
	*unlock.Request
	broker *Broker
	trace  *proof.Trace
	answer token.Answer
}

func (q *query) run(ctx context.Context, schedule []link.Call) error {
	current, err := q.currentRules()
	if err != nil {
		return err
	}
	root, err := q.Unlock(current.Charter, q.certificate.Key)
	if errcode.Of(err) == errcode.Unauthorized && current.Generation != q.certificate.Deployment {
		return fault.Retry(`every key is being replaced; if this lasts, the owner has to run "qshield rotate --full" again`)
	}
	if err != nil {
		return err
	}
	q.answer.Policy = current.Policy.Version
	if err := q.broker.vouch(ctx, q.service, q.Seen); err != nil {
		return err
	}
	q.answer.Head, _ = q.store.Status()
	plan, err := q.admit(schedule)
	if err != nil {
		return err
	}
	q.answer.Ticket = q.Ticket()
	if slices.ContainsFunc(plan.Nodes, isParallel) {
		q.broker.cores.Widen()
	}

	keys := store.NewKeys(root)
	defer keys.Wipe()
	request := &command.Request{
		Command: q.Command, Plan: plan, User: current.users[q.User], Users: current.users, Rights: q.rights, Keys: keys,
		// Neither clock alone can make a document expire.
		Now: q.Clock, Expiry: min(q.Clock, time.Now().UnixMilli()),
	}
	if name, _ := q.Command.First(); q.User == charter.Owner && ownerCommands[name] != nil {
		return q.runForOwner(ctx, ownerCommands[name], request)
	}
	if q.pool != nil {
		job := q.pool.Job()
		request.Workers = job
		defer func() { q.answer.Parts = job.Parts() }()
	}
	result := q.engine.Run(ctx, request)
	q.answer.Result, q.answer.Cursor, q.answer.Batch, q.answer.Last = result.Reply, result.Cursor, result.Batch, result.Last
	if result.Head.Commit != 0 {
		q.answer.Head = result.Head
	}
	return nil
}

// isParallel reports whether an operator gains from more cores.
func isParallel(n mongoquery.Node) bool {
	return n.Kind == mongoquery.KindAggregate || n.Kind == mongoquery.KindJoin || n.Kind == mongoquery.KindSort || n.Kind == mongoquery.KindWindow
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
	q.trace = proof.NewTrace(plan, q.Endurance)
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
