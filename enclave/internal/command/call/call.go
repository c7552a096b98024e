// Package call is what every command's handler works with: the request, its checked arguments, the
// reply so far, and the one way to write.
package call

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/qshield/enclave/internal/account"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/monitor"
	"example.com/qshield/enclave/internal/command/operation"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// Shared is what all calls on one store have in common.
type Shared struct {
	Store   *store.Store
	Account *account.Account
	// QueryMemory is the bytes that one query may hold before it spills.
	QueryMemory  int64
	Transactions *session.Table
	Snapshots    *session.Snapshots
	Records      session.Records
	History      history.Log
	Running      operation.List
	Builds       Builds
	Usage        *monitor.Usage
	Profiler     *monitor.Profiler
}

// A Call is one command while it runs. Its handler adds the reply's fields to it.
type Call struct {
	*Shared
	Args
	Request *Request
	// User is the request's, except inside a named query, which has wider rights.
	User *policy.User

	Ctx       context.Context
	Operation operation.Operation
	// Memory is what the call holds until its reply has been sent, and statement what the latest
	// statement of a write holds.
	Memory, statement *account.Charge
	// Transaction is held by this call, or nil.
	Transaction *session.Transaction
	// RefusedWrite says that the reply has write errors, which abort a transaction.
	RefusedWrite bool
	// Work counts what the call reads.
	Work database.Work
	// Awaits says that the call may spend its time waiting for new data.
	Awaits bool
	// applied is when the wait that wtimeout is about began.
	applied time.Time
	// digest is that of a retryable write, and events the bytes of change events that its slices have made.
	digest func() string
	events int

	Reply  value.Builder
	Result Result
}

// LimitTime ends the call's context after a while.
func (c *Call) LimitTime(limit time.Duration) (cancel func()) {
	c.Ctx, cancel = context.WithTimeoutCause(c.Ctx, limit, errcode.New(errcode.MaxTimeMSExpired, "operation exceeded time limit"))
	c.Request.Memory.Bind(c.Ctx)
	return cancel
}

// Interrupt is polled during long work, which its error ends. It also lets other requests run.
func (c *Call) Interrupt() error { return cmp.Or(c.Request.Memory.Poll(), c.Ctx.Err()) }

// CheckRights fails if the user's rights have changed since the request was admitted. Call it once
// the state to be read or written is fixed, so that old rights never meet newer data.
func (c *Call) CheckRights() error {
	if now := c.Request.Rights; now != nil && now() != c.Request.User {
		return RightsChanged()
	}
	return nil
}

// Caller returns who the call is for, and when, as package database wants it.
func (c *Call) Caller() database.Caller {
	return database.Caller{
		User: c.User, Sender: c.Request.User, Users: c.Request.Users, OldState: c.InTransaction || !c.ReadConcern.At.IsMissing(),
		InTransaction: c.InTransaction, Now: c.Request.Now, Expiry: c.Request.Expiry, Interrupt: c.Interrupt, Memory: c.Memory, Work: &c.Work,
		KeepEmptyTimestamps: c.keepsEmptyTimestamps(),
	}
}

func (c *Call) keepsEmptyTimestamps() bool {
	return c.Request.Plan.Writes() && c.Arg("bypassEmptyTsReplacement").Truthy()
}

// NewContext returns what expressions need to know of the call.
func (c *Call) NewContext(head store.Stamp) mongoquery.Context {
	return mongoquery.Context{
		Now: c.Request.Now, ClusterTime: history.ClusterTime(head), Interrupt: c.Interrupt, Memory: c.Memory,
		HideLayout: slices.ContainsFunc(c.User.Grants, policy.Grant.Restricted), KeepEmptyTimestamps: c.keepsEmptyTimestamps(),
	}
}

// StatementMemory returns the meter for one statement of a write. It gives back what the last one held.
func (c *Call) StatementMemory() mongoquery.Meter {
	if c.statement == nil {
		c.statement = c.Request.Memory.NewCharge()
	}
	c.statement.Close()
	return c.statement
}

// OpenSnapshot returns the state that the read concern asks for. The caller closes it.
func (c *Call) OpenSnapshot() (snapshot *store.Snapshot, err error) {
	if c.ReadConcern.Level == mongoquery.ReadSnapshot {
		snapshot, err = c.Snapshots.Read(c.Ctx, c.Store, c.Request.Keys, c.ReadConcern.At)
	} else {
		snapshot, err = c.Store.Read(c.Ctx, c.Request.Keys)
	}
	if err != nil {
		return nil, err
	}
	if err := c.CheckRights(); err != nil {
		snapshot.Close()
		return nil, err
	}
	return snapshot, nil
}

// SnapshotTime names the state of a snapshot read, so that the session's later reads can ask for it.
func (c *Call) SnapshotTime() value.Value {
	if c.ReadConcern.Level != mongoquery.ReadSnapshot || c.InTransaction {
		return value.Missing
	}
	return history.ClusterTime(c.Result.Head)
}

// SeesTimes reports whether replies may say how long something took. They do not for a user whose
// commands work on data that is hidden from them, on which the time depends.
func (c *Call) SeesTimes() bool {
	user := c.Request.User
	return user.Admin || len(user.Queries) == 0 &&
		!slices.ContainsFunc(user.Grants, func(g policy.Grant) bool { return g.Restricted() || g.MinGroup > 0 })
}

// MillisSince is missing unless the user sees times.
func (c *Call) MillisSince(started time.Time) value.Value {
	if !c.SeesTimes() {
		return value.Missing
	}
	return value.Int(time.Since(started).Milliseconds())
}
