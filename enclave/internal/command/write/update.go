package write

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// An updateOutcome is what one statement did.
type updateOutcome struct {
	matched, modified int64
	upsertedID        value.Value
}

// Update answers update.
func Update(c *call.Call) error {
	return writeDocuments(c, func(w *call.Writer, ns database.Namespace) error {
		var matched, modified int64
		var upserted value.ArrayBuilder
		err := runBatch(c, c.Arg("updates").Array(), func(index int, statement value.Doc) error {
			// Like mongod, a statement that fails part of the way keeps its changes and counts none.
			outcome, err := updateStatement(c, w, ns, statement)
			if err != nil {
				return err
			}
			matched, modified = matched+outcome.matched, modified+outcome.modified
			if !outcome.upsertedID.IsMissing() {
				upserted.Add(value.NewDoc(value.F("index", value.Int(int64(index))), value.F("_id", outcome.upsertedID)).Value())
			}
			return nil
		})
		if upserted.Size() > cursor.MaxBatchBytes {
			return errcode.New(errcode.BSONObjectTooLarge, "the ids of the upserted documents do not fit in one reply; send fewer statements")
		}
		addCount(c, "n", matched+int64(upserted.Len()))
		if upserted.Len() > 0 && !c.WriteConcern.Unacknowledged {
			c.Reply.Add("upserted", upserted.Array().Value())
		}
		addCount(c, "nModified", modified)
		return err
	})
}

func updateStatement(c *call.Call, w *call.Writer, ns database.Namespace, statement value.Doc) (outcome updateOutcome, err error) {
	s, err := newSelection(c, w, ns, statement, statement.Get("q").Doc())
	if err != nil {
		return outcome, err
	}
	if s.collection != nil {
		if err := s.collection.CheckUpdate(statement, s.request.Filter); err != nil {
			return outcome, err
		}
	}
	m, err := newModification(c, s, statement, statement.Get("u"))
	if err != nil {
		return outcome, err
	}
	multi := statement.Get("multi").Truthy()
	if multi && m.update != nil && m.update.IsReplacement() {
		return outcome, errcode.New(errcode.FailedToParse, "multi update is not supported for replacement-style update")
	}
	err = s.each(multi, func(record database.Record) error {
		_, modified, err := m.apply(record)
		if outcome.matched++; modified {
			outcome.modified++
		}
		return err
	})
	if err != nil || outcome.matched > 0 || !statement.Get("upsert").Truthy() {
		return outcome, err
	}
	doc, err := m.upsert()
	return updateOutcome{upsertedID: doc.Get("_id")}, err
}

// UpdateQuery is the search of an update, for explain.
func UpdateQuery(c *call.Call, k *read.Catalog) (*mongoquery.Pipeline, error) {
	statement, err := onlyStatement(c, "updates")
	if err != nil {
		return nil, err
	}
	return selectionQuery(c, k, statement, statement.Get("q").Doc(), statement.Get("multi").Truthy())
}
