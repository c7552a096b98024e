package write

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

func deletesEvery(statement value.Doc) bool {
	return mongoquery.IntArgument(statement.Get("limit")) == 0
}

// Delete answers delete.
func Delete(c *call.Call) error {
	return writeDocuments(c, func(w *call.Writer, ns database.Namespace) error {
		var deleted int64
		err := runBatch(c, c.Arg("deletes").Array(), func(_ int, statement value.Doc) error {
			s, err := newSelection(c, w, ns, statement, statement.Get("q").Doc())
			if err != nil {
				return err
			}
			return s.each(deletesEvery(statement), func(record database.Record) error {
				deleted++
				return s.collection.Delete(record)
			})
		})
		addCount(c, "n", deleted)
		return err
	})
}

// DeleteQuery is the search of a delete, for explain.
func DeleteQuery(c *call.Call, k *read.Catalog) (*mongoquery.Pipeline, error) {
	statement, err := onlyStatement(c, "deletes")
	if err != nil {
		return nil, err
	}
	return selectionQuery(c, k, statement, statement.Get("q").Doc(), deletesEvery(statement))
}
