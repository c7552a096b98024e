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
	return newBatch(c, "deletes", func(in *slice, statement value.Doc) (outcome, error) {
		s, err := newSelection(c, in.Writer, in.namespace, statement, statement.Get("q").Doc())
		if err != nil {
			return outcome{}, err
		}
		return s.changeEach(in, deletesEvery(statement), func(record database.Record) (bool, error) { return true, s.collection.Delete(record) })
	}).run()
}

// DeleteQuery is the search of a delete, for explain.
func DeleteQuery(c *call.Call, k *read.Catalog) (*mongoquery.Pipeline, error) {
	statement, err := onlyStatement(c, "deletes")
	if err != nil {
		return nil, err
	}
	return selectionQuery(c, k, statement, statement.Get("q").Doc(), deletesEvery(statement))
}
