package write

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Update answers update.
func Update(c *call.Call) error {
	return newBatch(c, "updates", func(in *slice, statement value.Doc) (outcome, error) { return updateStatement(c, in, statement) }).run()
}

func updateStatement(c *call.Call, in *slice, statement value.Doc) (o outcome, err error) {
	s, err := newSelection(c, in.Writer, in.namespace, statement, statement.Get("q").Doc())
	if err != nil {
		return o, err
	}
	if s.collection != nil {
		if err := s.collection.CheckUpdate(statement, s.request.Filter); err != nil {
			return o, err
		}
	}
	m, err := newModification(c, s, statement, statement.Get("u"))
	if err != nil {
		return o, err
	}
	multi := statement.Get("multi").Truthy()
	if multi && m.update != nil && m.update.IsReplacement() {
		return o, errcode.New(errcode.FailedToParse, "multi update is not supported for replacement-style update")
	}
	o, err = s.changeEach(in, multi, func(record database.Record) (bool, error) {
		_, modified, err := m.apply(record)
		return modified, err
	})
	if err != nil || o.matched > 0 || !statement.Get("upsert").Truthy() {
		return o, err
	}
	doc, err := m.upsert()
	return outcome{upsertedID: doc.Get("_id")}, err
}

// UpdateQuery is the search of an update, for explain.
func UpdateQuery(c *call.Call, k *read.Catalog) (*mongoquery.Pipeline, error) {
	statement, err := onlyStatement(c, "updates")
	if err != nil {
		return nil, err
	}
	return selectionQuery(c, k, statement, statement.Get("q").Doc(), statement.Get("multi").Truthy())
}
