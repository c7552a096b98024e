package ddl

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
)

// checkTransactionLevel refuses a definition in a transaction whose read concern is not local, as mongod does.
func checkTransactionLevel(c *call.Call) error {
	if c.Transaction != nil && !c.Transaction.ReadsLocally {
		return errcode.New(errcode.InvalidOptions, "%s in a transaction needs the readConcern level local", c.Name)
	}
	return nil
}

// checkCreateInTransaction refuses a collection that exists, which outside a transaction is no error.
func checkCreateInTransaction(c *call.Call, w *call.Writer, ns database.Namespace) error {
	if c.Transaction == nil {
		return nil
	}
	info, err := w.Lookup(ns)
	if info != nil {
		return errcode.New(errcode.NamespaceExists, "%v already exists", ns)
	}
	return err
}

// checkBuildInTransaction lets a transaction index only a collection that it has made and not yet
// filled. Its commit would have to index any documents again.
func checkBuildInTransaction(c *call.Call, w *call.Writer, ns database.Namespace) error {
	if c.Transaction == nil {
		return nil
	}
	collection, err := w.Collection(ns)
	if err != nil {
		return err
	}
	if rows, _ := collection.Count(); rows > 0 || !c.Transaction.Created(collection.UUID) {
		return errcode.New(errcode.OperationNotSupportedInTransaction,
			"a transaction can create indexes only on an empty collection that it has created, and %v is not one", ns)
	}
	return nil
}
