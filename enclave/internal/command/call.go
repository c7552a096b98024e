package command

import (
	"context"
	"strings"
	"time"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/operation"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// A call is one command while it runs.
type call struct {
	argument.Generic
	engine  *Engine
	request *Request
	// user and body are the request's, except inside runQuery and explain.
	user *policy.User
	body value.Doc
	name string

	ctx         context.Context
	operation   operation.Operation
	transaction *session.Transaction // held by this call, or nil
	// refusedWrite says that the reply has write errors, which end a transaction.
	refusedWrite bool

	reply  value.Builder
	result Result
}

func (c *call) dispatch(ctx context.Context) error {
	c.name, _ = c.body.First()
	cmd, err := c.engine.lookUp(c.name)
	if err != nil {
		return err
	}
	if c.Generic, err = cmd.fields.Command(c.body, cmd.is(lenient)); err != nil {
		return err
	}
	if err := c.checkGeneric(cmd); err != nil {
		return err
	}

	c.ctx, c.operation.Stop = context.WithCancelCause(ctx)
	defer c.operation.Stop(nil)
	c.operation.Owner = session.Key{User: c.user.Name, Session: c.Session}
	c.engine.running.Add(&c.operation)
	defer c.engine.running.Remove(&c.operation)
	// The maxTimeMS of getMore is how long it may wait for events.
	if c.MaxTime > 0 && c.name != "getMore" {
		defer c.limitTime(c.MaxTime)()
	}

	if c.InTransaction && !cmd.is(endsTransaction) {
		return c.explainInterruption(c.runStatement(cmd))
	}
	return c.explainInterruption(cmd.run(c))
}

// limitTime ends the call's context after a while.
func (c *call) limitTime(limit time.Duration) (cancel func()) {
	c.ctx, cancel = context.WithTimeoutCause(c.ctx, limit, errcode.New(errcode.MaxTimeMSExpired, "operation exceeded time limit"))
	return cancel
}

// checkGeneric refuses the generic arguments that the command cannot honour.
func (c *call) checkGeneric(cmd *command) error {
	switch {
	case cmd.is(adminOnly) && c.DB != "admin":
		return errcode.New(errcode.Unauthorized, "%s may only be run against the admin database", c.name)
	case c.APIStrict && !cmd.is(stable):
		return errcode.New(errcode.APIStrictError, "apiStrict is set, but the command %s is not in API version 1", c.name)
	case c.WriteConcern.Given && !cmd.is(writes):
		return errcode.New(errcode.InvalidOptions, "%s does not support writeConcern", c.name)
	case c.Numbered && !c.InTransaction && !cmd.is(retryable|endsTransaction):
		return errcode.New(errcode.NotARetryableWriteCommand, "txnNumber is only for transactions and retryable writes, and %s is neither", c.name)
	case !c.InTransaction && c.ReadConcern.Level&(cmd.levels|argument.Local) == 0:
		return errcode.New(errcode.InvalidOptions, "%s does not support that readConcern level", c.name)
	}
	// Every read is of the newest state, so causal consistency needs no waiting. A later time comes
	// from another deployment, or from before the host lost acknowledged writes.
	for _, given := range [...]value.Value{c.ReadConcern.After, c.ReadConcern.At} {
		if given.IsMissing() {
			continue
		}
		if newest, _ := c.engine.store.Status(); value.Compare(given, history.ClusterTime(newest), nil) > 0 {
			return errcode.New(errcode.InvalidOptions, "the readConcern's time %v is later than the current cluster time", given)
		}
	}
	return nil
}

// checkRights keeps data that was committed after a change of rights from a request under the old ones.
func (c *call) checkRights() error {
	if now := c.request.Rights; now != nil && now() != c.request.User {
		return rightsChanged()
	}
	return nil
}

// arg returns a field that has passed the command's Spec.
func (c *call) arg(name string) value.Value { return c.body.Get(name) }

// namespace returns the collection that the command's first field names.
func (c *call) namespace() (database.Namespace, error) {
	_, name := c.body.First()
	if name.Type() != value.TypeString && name.Type() != value.TypeSymbol {
		return database.Namespace{}, errcode.New(errcode.InvalidNamespace, "collection name has invalid type %s", name.Type())
	}
	return database.Namespace{DB: c.DB, Collection: name.Str()}, argument.CheckCollection(name.Str())
}

// plainNamespace is namespace for the commands that also refuse a dollar sign.
func (c *call) plainNamespace() (database.Namespace, error) {
	ns, err := c.namespace()
	if err == nil && (strings.Contains(ns.DB, "$") || strings.Contains(ns.Collection, "$")) {
		err = errcode.New(errcode.InvalidNamespace, "invalid namespace: %v", ns)
	}
	return ns, err
}

func (c *call) caller() database.Caller {
	return database.Caller{
		User: c.user, Sender: c.request.User, Users: c.request.Users, OldState: c.InTransaction || !c.ReadConcern.At.IsMissing(),
		Now: c.request.Now, Expiry: c.request.Expiry, Interrupt: c.ctx.Err,
	}
}

// checkUUID enforces the collectionUUID option, or another that works like it, on a collection that
// may not exist.
func checkUUID(db *database.DB, ns database.Namespace, wanted value.Value) error {
	if wanted.Type() != value.TypeBinary {
		return nil
	}
	info, err := db.Lookup(ns)
	if _, uuid := wanted.Binary(); err != nil || info != nil && info.ViewOn == "" && info.UUID == [16]byte(uuid) {
		return err
	}
	return errcode.New(errcode.CollectionUUIDMismatch, "the collection UUID does not match that of %v", ns)
}

func notFound(ns database.Namespace) error {
	return errcode.New(errcode.NamespaceNotFound, "ns does not exist: %v", ns)
}
