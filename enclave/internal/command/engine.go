// Package command answers MongoDB commands inside the enclave.
//
// It trusts nothing in a command, since a user may run a modified proxy. The [Engine] checks a command
// against the table in package mongoquery, and passes it to a handler in read, write, ddl, admin or
// cursor. A command that writes is one transaction of the store, which also carries its change events
// and the record that makes a retry harmless.
//
// Between requests the Engine holds cursors, open transactions and the snapshots of snapshot reads.
// All are suspended, so they hold no key. All are bounded in number and in time, and the first two
// in size.
package command

import (
	"context"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/monitor"
	"example.com/qshield/enclave/internal/command/operation"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
)

// Limits bound what an Engine holds. Start from [DefaultLimits].
type Limits struct {
	// QueryMemory is the bytes that one query may hold before it spills. mongod's 100 MB is for
	// each stage.
	QueryMemory int64
	// Account bounds what all commands, cursors and transactions hold together.
	Account      account.Limits
	Cursors      cursor.Limits
	Transactions session.Limits
	// Snapshots counts the states that snapshot reads can return to, and SnapshotLife is for how long.
	Snapshots    int
	SnapshotLife time.Duration
	// HistoryLife is how long change events are kept, unless they outgrow HistoryBytes first.
	HistoryLife  time.Duration
	HistoryBytes int64
}

// DefaultLimits returns mongod's limits where it has one.
func DefaultLimits() Limits {
	return Limits{
		QueryMemory:  512 << 20,
		Account:      account.Limits{Memory: 1280 << 20, Spill: account.DefaultSpill},
		Cursors:      cursor.Limits{Total: 10_000, PerUser: 1000, Idle: 10 * time.Minute, NoTimeoutIdle: 24 * time.Hour},
		Transactions: session.Limits{Lifetime: time.Minute, Open: 1000, OpenPerUser: 250, Remembered: 100_000, RememberedPerUser: 25_000},
		Snapshots:    1000, SnapshotLife: 5 * time.Minute,
		HistoryLife: 24 * time.Hour, HistoryBytes: 1 << 30,
	}
}

type (
	// A Request is one command from one user.
	Request = call.Request
	// A Result is the answer to a Request.
	Result = call.Result
)

// An Engine runs commands on a store. It is safe for concurrent use.
type Engine struct {
	shared   call.Shared
	handlers map[string]handler
	cursors  *cursor.Table

	stopTimer context.CancelFunc
	timer     sync.WaitGroup
}

// NewEngine returns an Engine, which must be closed.
func NewEngine(s *store.Store, limits Limits) *Engine {
	e := &Engine{cursors: cursor.NewTable(limits.Cursors)}
	e.shared = call.Shared{
		Store: s, QueryMemory: limits.QueryMemory, Account: account.New(limits.Account),
		Transactions: session.NewTable(limits.Transactions, e.cursors.EndTransaction),
		Snapshots:    session.NewSnapshots(limits.Snapshots, limits.SnapshotLife),
		Usage:        monitor.NewUsage(),
		Profiler:     monitor.NewProfiler(),
		History:      history.Log{Keep: limits.HistoryLife, MaxBytes: limits.HistoryBytes},
	}
	e.handlers = e.newHandlers()
	var ctx context.Context
	ctx, e.stopTimer = context.WithCancel(context.Background())
	e.timer.Go(func() {
		for tick := time.Tick(time.Second); ; {
			select {
			case now := <-tick:
				e.expire(now)
			case <-ctx.Done():
				return
			}
		}
	})
	return e
}

func (e *Engine) expire(now time.Time) {
	e.cursors.Expire(now)
	e.shared.Transactions.Expire(now)
	e.shared.Snapshots.Expire(now)
	if commit := e.shared.Store.Outdated(); commit != 0 {
		e.cursors.EndUpTo(commit)
		e.shared.Snapshots.EndUpTo(commit)
	}
}

// Run answers a request. The end of ctx stops the work.
func (e *Engine) Run(ctx context.Context, request *Request) Result {
	c := &call.Call{Shared: &e.shared, Request: request, User: request.User, Result: Result{Last: true}}
	c.Body, c.Plan = request.Command, request.Plan
	if request.Memory == nil {
		admitted, err := e.Admit(ctx, request.User.Name, false, len(request.Command))
		if err != nil {
			return finish(c, err)
		}
		defer admitted.Close()
		request.Memory = admitted
		defer func() { request.Memory = nil }()
	}
	c.Memory = request.Memory.NewCharge()
	o := observe(c)
	result := finish(c, e.dispatch(ctx, c))
	o.end(ctx, result.Reply)
	return result
}

// Admit opens the account of a request that holds so many bytes already, or refuses it. The caller closes it.
func (e *Engine) Admit(ctx context.Context, user string, owner bool, bytes int) (*account.Request, error) {
	return e.shared.Account.Admit(ctx, user, owner, bytes)
}

// Revoke ends a user's commands, cursors and transactions, and drops their profile.
func (e *Engine) Revoke(name string) {
	e.shared.Profiler.Forget(name)
	e.endSessions(func(key session.Key) bool { return key.User == name }, call.RightsChanged())
}

// Close ends all commands, cursors and transactions.
func (e *Engine) Close() {
	e.stopTimer()
	e.timer.Wait()
	e.endSessions(func(session.Key) bool { return true }, errcode.New(errcode.ShutdownInProgress, "the enclave is shutting down"))
	e.shared.Snapshots.Close()
}

// endSessions closes what the sessions that match hold, and stops their commands if there is a cause.
func (e *Engine) endSessions(match func(session.Key) bool, cause error) {
	e.shared.Running.Stop(func(op *operation.Operation) bool { return cause != nil && match(op.Owner) }, cause)
	e.shared.Transactions.Abort(match)
	e.cursors.EndSessions(match)
}
