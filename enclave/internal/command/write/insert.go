package write

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/mongoquery/value"
)

// expectEvery is for how many documents the missing pages of unique indexes are fetched together.
const expectEvery = 4096

// Insert answers insert.
func Insert(c *call.Call) error {
	bypass := c.Arg("bypassDocumentValidation").Truthy()
	var b *batch
	b = newBatch(c, "documents", func(s *slice, doc value.Doc) (outcome, error) {
		collection, err := s.Writable(s.namespace, true)
		if err == nil && len(b.statements) > 1 && (s.documents == 1 || s.next%expectEvery == 0) {
			err = collection.ExpectInserts(b.statements[s.next:min(s.next+expectEvery, len(b.statements))])
		}
		if err == nil {
			_, err = collection.Insert(doc, bypass)
		}
		return outcome{matched: 1}, err
	})
	b.inserts = true
	return b.run()
}
