package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var dropCommand = command{
	help:   "removes a collection or a view",
	fields: argument.Spec{uuidOption},
	traits: writes | stable,
	run:    (*call).drop,
}

// drop refuses a collection that does not exist, as mongod did before 7.0. Drivers ignore that error.
func (c *call) drop() error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	return c.write(func(w *writing) error {
		if err := checkUUID(w.DB, ns, c.arg("collectionUUID")); err != nil {
			return err
		}
		indexes, existed, err := w.Drop(ns)
		if !existed && err == nil {
			return errcode.New(errcode.NamespaceNotFound, "ns not found")
		}
		if indexes > 0 {
			c.reply.Add("nIndexesWas", value.Int(int64(indexes)))
		}
		c.reply.Add("ns", value.String(ns.String()))
		return err
	})
}
