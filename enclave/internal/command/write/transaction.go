package write

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/command/session"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// CommitTransaction answers commitTransaction.
func CommitTransaction(c *call.Call) error {
	txn, err := holdToEnd(c)
	if err != nil {
		return err
	}
	if txn != nil {
		defer txn.Release()
		defer txn.Abort() // unless it has finished
	}
	switch {
	case txn == nil || txn.State == session.Ended:
		// An earlier commit may have taken effect unseen, perhaps before a restart. Commit looks for its
		// record first, and runs this function only if there is none.
		return c.Commit(func(*store.Tx, *history.Packer) error { return session.NoSuchTransaction(c.TxnNumber) })
	case txn.State == session.Committed:
		return nil
	case txn.Rights != c.User:
		return call.RightsChanged()
	case txn.HasWrites():
		err = c.Commit(func(tx *store.Tx, changes *history.Packer) error {
			changes.Transaction = value.NewDoc(value.F("txnNumber", value.Int64(c.TxnNumber)), value.F("lsid", sessionDoc(c.Session)))
			return txn.Replay(tx, c.Request.Keys, c.Caller(), changes)
		})
	}
	if err == nil {
		txn.Finish()
	}
	return err
}

// AbortTransaction answers abortTransaction.
func AbortTransaction(c *call.Call) error {
	txn, err := holdToEnd(c)
	if txn == nil {
		return cmp.Or(err, session.NoSuchTransaction(c.TxnNumber))
	}
	defer txn.Release()
	switch txn.State {
	case session.Committed:
		return session.AlreadyCommitted()
	case session.Ended:
		return session.NoSuchTransaction(c.TxnNumber)
	default:
		txn.Abort()
		return nil
	}
}

// holdToEnd returns the transaction that the command ends, or nil if it is not known.
func holdToEnd(c *call.Call) (*session.Transaction, error) {
	if !c.InTransaction {
		return nil, errcode.New(errcode.CommandFailed, "%s must be run within a transaction", c.Name)
	}
	return c.Transactions.Hold(c.Ctx, c.Operation.Owner, c.TxnNumber)
}

func sessionDoc(id [16]byte) value.Value {
	return value.NewDoc(value.F("id", value.Binary(mongoquery.UUIDSubtype, id[:]))).Value()
}
