package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/value"
)

var insertCommand = command{
	help:   "adds documents",
	fields: batchFields("documents", argument.Doc),
	traits: writesDocuments,
	run:    (*call).insert,
}

func (c *call) insert() error {
	return c.writeDocuments(func(w *writing, ns database.Namespace) error {
		collection, refusal := w.Writable(ns, true)
		bypass, inserted := c.arg("bypassDocumentValidation").Truthy(), int64(0)
		err := c.runBatch(c.arg("documents").Array(), func(_ int, doc value.Doc) error {
			if refusal != nil {
				return refusal
			}
			_, err := collection.Insert(doc, bypass)
			if err == nil {
				inserted++
			}
			return err
		})
		c.addCount("n", inserted)
		return err
	})
}
