// Package command answers MongoDB commands inside the enclave.
//
// It trusts nothing in a command, since a user may run a modified proxy. Each command is one file
// and one line of the table in commands.go. A command that writes is one transaction of the store,
// which also carries its change events and the record that makes a retry harmless.
//
// Between requests the [Engine] holds cursors, open transactions and the snapshots of snapshot
// reads. All are suspended, so they hold no key, and all are bounded in number and in time,
// and the first two in size.
//
// Grants on documents are enforced by package database. Grants on plans, which are operator sets and
// smallest group sizes, are enforced here, in catalog.go.
package command

import (
	"context"
	"sync"
	"time"

	"example.com/qshield/enclave/internal/command/allowance"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/operation"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// Limits bound what an Engine holds. Start from [DefaultLimits].
type Limits struct {
	// QueryMemory is the bytes that one query may hold before it spills. mongod's 100 MB is for
	// each stage.
	QueryMemory int64
	// HeldMemory is the bytes that one user's cursors and transactions may keep between requests. It
	// counts as twice QueryMemory if it is less.
	HeldMemory   int64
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
		HeldMemory:   1 << 30,
		Cursors:      cursor.Limits{Total: 10_000, PerUser: 1000, Idle: 10 * time.Minute, PatientIdle: 24 * time.Hour},
		Transactions: session.Limits{Lifetime: time.Minute, Open: 1000, OpenPerUser: 250, Remembered: 100_000, RememberedPerUser: 25_000},
		Snapshots:    1000, SnapshotLife: 5 * time.Minute,
		HistoryLife: 24 * time.Hour, HistoryBytes: 1 << 30,
	}
}

// A Request is one command from one user.
type Request struct {
	// Command is valid BSON with its $db, and with document sequences merged in as arrays. Cursors
	// may keep parts of it, so it must not change afterwards.
	Command value.Doc
	// Plan is what the enclave compiled from Command.
	Plan mongoquery.Plan
	// User is the same pointer for as long as the user's rights are the same.
	User *policy.User
	// Users are all those of the policy, by name. They bound what their views and collations may do.
	Users map[string]*policy.User
	// Rights, if not nil, returns what User would be now. [Engine.Revoke] misses a request that has
	// been admitted and is not yet running, so this is asked once the data to be used is fixed.
	Rights func() *policy.User
	// Keys may be wiped once Run returns.
	Keys *store.Keys
	// Now is the user's clock, for $$NOW, and Expiry the time by which data expires. Both are
	// milliseconds after the Unix epoch.
	Now, Expiry int64
	// Workers, if not nil, may be given large scans.
	Workers Workers
}

// A Result is the answer to a Request.
type Result struct {
	// Reply has its ok field, and may be an error.
	Reply value.Doc
	// Head is the state that was read or written. A cursor or a transaction stays on an old one.
	Head store.Stamp
	// Cursor is the cursor that the reply opens or continues, and Batch counts its replies from zero.
	// Last is false only if the cursor has more.
	Cursor int64
	Batch  uint64
	Last   bool
}

// An Engine runs commands on a store. It is safe for concurrent use.
type Engine struct {
	store    *store.Store
	limits   Limits
	commands map[string]*command

	running      operation.List
	held         *allowance.Ledger
	cursors      *cursor.Registry[*openCursor]
	transactions *session.Table
	snapshots    *session.Snapshots
	// records and history are used only inside the store's transactions.
	records session.Records
	history history.Log

	stopTimer context.CancelFunc
	timer     sync.WaitGroup
}

// NewEngine returns an Engine, which must be closed.
func NewEngine(s *store.Store, limits Limits) *Engine {
	e := &Engine{
		store: s, limits: limits, commands: commandTable(),
		held:      allowance.NewLedger(max(limits.HeldMemory, 2*limits.QueryMemory)),
		cursors:   cursor.NewRegistry[*openCursor](limits.Cursors),
		snapshots: session.NewSnapshots(limits.Snapshots, limits.SnapshotLife),
		history:   history.Log{Keep: limits.HistoryLife, MaxBytes: limits.HistoryBytes},
	}
	e.transactions = session.NewTable(limits.Transactions, e.held, func(ended *session.Transaction) {
		e.cursors.Kill(func(c *cursorEntry) bool { return c.State.transaction == ended })
	})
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
	e.transactions.Expire(now)
	e.snapshots.Expire(now)
}

// Run answers a request. The end of ctx stops the work.
func (e *Engine) Run(ctx context.Context, request *Request) Result {
	c := &call{engine: e, request: request, user: request.User, body: request.Command, result: Result{Last: true}}
	return c.finish(c.dispatch(ctx))
}

// Revoke ends a user's commands, cursors and transactions.
func (e *Engine) Revoke(name string) {
	e.endSessions(func(key session.Key) bool { return key.User == name }, rightsChanged())
}

// Close ends all commands, cursors and transactions.
func (e *Engine) Close() {
	e.stopTimer()
	e.timer.Wait()
	e.endSessions(func(session.Key) bool { return true }, errcode.New(errcode.ShutdownInProgress, "the enclave is shutting down"))
	e.snapshots.Close()
}

// endSessions closes what the sessions that match hold, and stops their commands if there is a cause.
func (e *Engine) endSessions(match func(session.Key) bool, cause error) {
	e.running.Stop(func(op *operation.Operation) bool { return cause != nil && match(op.Owner) }, cause)
	e.transactions.Abort(match)
	e.cursors.Kill(func(c *cursorEntry) bool { return match(session.Key(c.Owner)) })
}

func rightsChanged() error {
	return errcode.New(errcode.Unauthorized, "this user's rights have changed since the operation began")
}
