package ddl

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Drop refuses a collection that does not exist, as mongod did before 7.0. Drivers ignore that error.
func Drop(c *call.Call) error {
	ns := c.Namespace()
	return c.Write(func(w *call.Writer) error {
		if err := call.CheckUUID(w.DB, ns, c.Arg("collectionUUID")); err != nil {
			return err
		}
		indexes, existed, err := w.Drop(ns)
		if !existed && err == nil {
			return errcode.New(errcode.NamespaceNotFound, "ns not found")
		}
		if indexes > 0 {
			c.Reply.Add("nIndexesWas", value.Int(int64(indexes)))
		}
		c.Reply.Add("ns", value.String(ns.String()))
		return err
	})
}

// DropDatabase answers dropDatabase.
func DropDatabase(c *call.Call) error {
	if c.DB == "admin" {
		return errcode.New(errcode.IllegalOperation, "dropping the 'admin' database is prohibited")
	}
	return c.Write(func(w *call.Writer) error { return w.DropDatabase(c.DB) })
}

// RenameCollection answers renameCollection.
func RenameCollection(c *call.Call) error {
	from, to := call.FullNamespace(c.Target()), call.FullNamespace(c.Arg("to"))
	return c.Write(func(w *call.Writer) error {
		dropTarget := c.Arg("dropTarget")
		if err := cmp.Or(call.CheckUUID(w.DB, from, c.Arg("collectionUUID")), call.CheckUUID(w.DB, to, dropTarget)); err != nil {
			return err
		}
		return w.Rename(from, to, dropTarget.Truthy())
	})
}
