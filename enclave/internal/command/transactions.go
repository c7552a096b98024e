package command

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var commitTransactionCommand = command{
	help: "makes a transaction's writes durable and visible, all at once",
	// A recovery token lets another mongos finish a commit. Here every proxy can.
	fields: argument.Spec{argument.Optional("recoveryToken", argument.Doc)},
	traits: writes | endsTransaction | adminOnly | stable,
	run:    (*call).commitTransaction,
}

var abortTransactionCommand = command{
	help:   "drops a transaction's writes",
	fields: commitTransactionCommand.fields,
	traits: writes | endsTransaction | adminOnly | stable,
	run:    (*call).abortTransaction,
}

// runStatement runs a command inside its transaction, which any error aborts.
func (c *call) runStatement(cmd *command) error {
	if err := c.checkStatement(cmd); err != nil {
		return err
	}
	var txn *session.Transaction
	var err error
	if c.StartTransaction {
		txn, err = c.engine.transactions.Start(c.operation.Owner, c.TxnNumber)
	} else {
		txn, err = c.engine.transactions.Hold(c.ctx, c.operation.Owner, c.TxnNumber)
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
	if err := c.enter(txn); err != nil {
		return err
	}
	c.transaction = txn
	if err = cmd.run(c); err == nil {
		err = txn.Weigh()
	}
	succeeded = err == nil && !c.refusedWrite
	return err
}

func (c *call) checkStatement(cmd *command) error {
	switch {
	case !cmd.is(transactional):
		return errcode.New(errcode.OperationNotSupportedInTransaction, "cannot run '%s' in a multi-document transaction", c.name)
	case history.IsInternal(c.DB):
		return errcode.New(errcode.OperationNotSupportedInTransaction, "cannot use the '%s' database in a transaction", c.DB)
	case c.WriteConcern.Given:
		return errcode.New(errcode.InvalidOptions, "writeConcern is not allowed within a multi-statement transaction")
	case c.ReadConcern.Given && !c.StartTransaction:
		return errcode.New(errcode.InvalidOptions, "only the first command in a transaction may specify a readConcern")
	case c.ReadConcern.Level&(argument.Local|argument.Majority|argument.Snapshot) == 0:
		return errcode.New(errcode.InvalidOptions, "a transaction's readConcern level must be local, majority or snapshot")
	}
	return nil
}

// enter lends the transaction this request's keys.
func (c *call) enter(txn *session.Transaction) error {
	switch {
	case c.StartTransaction:
		if c.ReadConcern.At.IsMissing() {
			c.ReadConcern.Level = argument.Local // the draft holds its own snapshot
		}
		snapshot, err := c.openSnapshot()
		if err != nil {
			return err
		}
		return txn.Begin(snapshot, c.user)
	case txn.State == session.Committed:
		return alreadyCommitted()
	case txn.State == session.Ended:
		return session.NoSuchTransaction(c.TxnNumber)
	case txn.Rights != c.user:
		return rightsChanged()
	}
	return txn.Resume(c.ctx, c.request.Keys)
}

func alreadyCommitted() error {
	return errcode.New(errcode.TransactionCommitted, "the transaction has been committed")
}

// holdToEnd returns the transaction that the command ends, or nil if it is not known.
func (c *call) holdToEnd() (*session.Transaction, error) {
	if !c.InTransaction {
		return nil, errcode.New(errcode.CommandFailed, "%s must be run within a transaction", c.name)
	}
	return c.engine.transactions.Hold(c.ctx, c.operation.Owner, c.TxnNumber)
}

func (c *call) commitTransaction() error {
	txn, err := c.holdToEnd()
	if err != nil {
		return err
	}
	if txn != nil {
		defer txn.Release()
		defer txn.Abort() // unless it has finished
	}
	switch {
	case txn == nil || txn.State == session.Ended:
		// An earlier commit may have taken effect unseen, perhaps before a restart. If so, its record
		// answers before this work runs.
		return c.commit(func(*store.Tx, *history.Packer) error { return session.NoSuchTransaction(c.TxnNumber) })
	case txn.State == session.Committed:
		return nil
	case txn.Rights != c.user:
		return rightsChanged()
	case txn.HasWrites():
		err = c.commit(func(tx *store.Tx, changes *history.Packer) error {
			changes.Transaction = value.NewDoc(value.F("txnNumber", value.Int64(c.TxnNumber)), value.F("lsid", sessionDoc(c.Session)))
			return txn.Replay(tx, c.request.Keys, c.caller(), changes)
		})
	}
	if err == nil {
		txn.Finish()
	}
	return err
}

func sessionDoc(id [16]byte) value.Value {
	return value.NewDoc(value.F("id", value.Binary(argument.UUIDSubtype, id[:]))).Value()
}

func (c *call) abortTransaction() error {
	txn, err := c.holdToEnd()
	if txn == nil {
		return cmp.Or(err, session.NoSuchTransaction(c.TxnNumber))
	}
	defer txn.Release()
	switch txn.State {
	case session.Committed:
		return alreadyCommitted()
	case session.Ended:
		return session.NoSuchTransaction(c.TxnNumber)
	default:
		txn.Abort()
		return nil
	}
}
