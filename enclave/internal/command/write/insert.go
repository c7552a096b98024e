package write

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/mongoquery/value"
)

// Insert answers insert.
func Insert(c *call.Call) error {
	bypass := c.Arg("bypassDocumentValidation").Truthy()
	b := newBatch(c, "documents", func(s *slice, doc value.Doc) (outcome, error) {
		collection, err := s.Writable(s.namespace, true)
		if err == nil {
			_, err = collection.Insert(doc, bypass)
		}
		return outcome{matched: 1}, err
	})
	b.inserts = true
	return b.run()
}
