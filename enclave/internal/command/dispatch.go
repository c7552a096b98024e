package command

import (
	"cmp"
	"context"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// dispatch checks a command, lists it as running, and runs its handler.
func (e *Engine) dispatch(ctx context.Context, c *call.Call) (err error) {
	c.Name, _ = c.Body.First()
	cmd := mongoquery.CommandNamed(c.Name)
	run := e.handlers[cmd.Name]
	if run == nil {
		return mongoquery.NoSuchCommand(c.Name)
	}
	if c.GenericArguments, err = cmd.Check(c.Body); err != nil {
		return err
	}
	if err := cmp.Or(c.Plan.Check(), checkClusterTime(c)); err != nil {
		return err
	}

	if cmd.Is(mongoquery.FreesSpace) {
		ctx = store.Reclaiming(ctx)
	}
	c.Ctx, c.Operation.Stop = context.WithCancelCause(ctx)
	defer c.Operation.Stop(nil)
	c.Request.Memory.Bind(c.Ctx)
	c.Operation.Owner = session.Key{User: c.User.Name, Session: c.Session}
	c.Operation.Command, c.Operation.Origin = c.Request.Command, c.Request.Origin
	c.Running.Add(&c.Operation)
	defer c.Running.Remove(&c.Operation)
	// The maxTimeMS of getMore is how long it may wait for events.
	if c.MaxTime > 0 && !cmd.Is(mongoquery.AdvancesCursor) {
		defer c.LimitTime(c.MaxTime)()
	}

	if c.InTransaction && !cmd.Is(mongoquery.EndsTransaction) {
		return explainInterruption(c, runStatement(c, cmd, run))
	}
	return explainInterruption(c, run(c))
}

// checkClusterTime refuses a read concern that names a time in the future.
func checkClusterTime(c *call.Call) error {
	// Every read is of the newest state, so causal consistency needs no waiting. A later time comes
	// from another deployment, or from before the host lost acknowledged writes.
	for _, given := range [...]value.Value{c.ReadConcern.After, c.ReadConcern.At} {
		if given.IsMissing() {
			continue
		}
		if newest, _ := c.Store.Status(); value.Compare(given, history.ClusterTime(newest), nil) > 0 {
			return errcode.New(errcode.InvalidOptions, "the readConcern's time %v is later than the current cluster time", given)
		}
	}
	return nil
}

// runStatement runs a command inside its transaction, which any error aborts.
func runStatement(c *call.Call, cmd *mongoquery.Command, run handler) error {
	if err := checkStatement(c, cmd); err != nil {
		return err
	}
	var txn *session.Transaction
	var err error
	if c.StartTransaction {
		txn, err = c.Transactions.Start(c.Operation.Owner, c.TxnNumber)
	} else {
		txn, err = c.Transactions.Hold(c.Ctx, c.Operation.Owner, c.TxnNumber)
	}
	if txn == nil {
		return cmp.Or(err, session.NoSuchTransaction(c.TxnNumber))
	}
	succeeded := false
	defer func() {
		if !succeeded {
			txn.Abort()
		}
		txn.Release()
	}()
	if err := enter(c, txn); err != nil {
		return err
	}
	c.Transaction = txn
	c.Result.Uncommitted = txn.Written(c.Request.Plan.Writes())
	if err = run(c); err == nil {
		err = txn.ChargeMemory(c.Request.Memory)
	}
	succeeded = err == nil && !c.RefusedWrite
	return err
}

func checkStatement(c *call.Call, cmd *mongoquery.Command) error {
	switch {
	case !cmd.Is(mongoquery.Transactional):
		return errcode.New(errcode.OperationNotSupportedInTransaction, "cannot run '%s' in a multi-document transaction", c.Name)
	case history.IsInternal(c.DB):
		return errcode.New(errcode.OperationNotSupportedInTransaction, "cannot use the '%s' database in a transaction", c.DB)
	case c.WriteConcern.Given:
		return errcode.New(errcode.InvalidOptions, "writeConcern is not allowed within a multi-statement transaction")
	case c.ReadConcern.Given && !c.StartTransaction:
		return errcode.New(errcode.InvalidOptions, "only the first command in a transaction may specify a readConcern")
	case c.ReadConcern.Level&(mongoquery.ReadLocal|mongoquery.ReadMajority|mongoquery.ReadSnapshot) == 0:
		return errcode.New(errcode.InvalidOptions, "a transaction's readConcern level must be local, majority or snapshot")
	}
	return nil
}

// enter begins a new transaction, or resumes an open one with this request's keys.
func enter(c *call.Call, txn *session.Transaction) error {
	switch {
	case c.StartTransaction:
		txn.ReadsLocally = c.ReadConcern.Level == mongoquery.ReadLocal
		if c.ReadConcern.At.IsMissing() {
			c.ReadConcern.Level = mongoquery.ReadLocal // the draft holds its own snapshot
		}
		snapshot, err := c.OpenSnapshot()
		if err != nil {
			return err
		}
		return txn.Begin(snapshot, c.User)
	case txn.State == session.Committed:
		return session.AlreadyCommitted()
	case txn.State == session.Ended:
		return session.NoSuchTransaction(c.TxnNumber)
	case txn.Rights != c.User:
		return call.RightsChanged()
	}
	return txn.Resume(c.Ctx, c.Request.Keys)
}
