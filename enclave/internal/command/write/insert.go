package write

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/value"
)

// Insert answers insert.
func Insert(c *call.Call) error {
	return writeDocuments(c, func(w *call.Writer, ns database.Namespace) error {
		collection, refusal := w.Writable(ns, true)
		bypass, inserted := c.Arg("bypassDocumentValidation").Truthy(), int64(0)
		err := runBatch(c, c.Arg("documents").Array(), func(_ int, doc value.Doc) error {
			if refusal != nil {
				return refusal
			}
			_, err := collection.Insert(doc, bypass)
			if err == nil {
				inserted++
			}
			return err
		})
		addCount(c, "n", inserted)
		return err
	})
}
