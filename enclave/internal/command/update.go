package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var updateCommand = command{
	help: "changes the documents that match filters",
	fields: batchFields("updates", argument.Nested(
		argument.Required("q", argument.Doc),
		argument.Required("u", updateSpec).Strict(),
		argument.Optional("multi", argument.Bool),
		argument.Optional("upsert", argument.Bool),
		argument.Optional("c", argument.Doc),
		arrayFiltersOption, hintOption, collationOption,
	), letOption),
	traits: writesDocuments,
	run:    (*call).update, query: (*call).updateQuery,
}

// An updateOutcome is what one statement did.
type updateOutcome struct {
	matched, modified int64
	upsertedID        value.Value
}

func (c *call) update() error {
	return c.writeDocuments(func(w *writing, ns database.Namespace) error {
		var matched, modified int64
		var upserted value.ArrayBuilder
		err := c.runBatch(c.arg("updates").Array(), func(index int, statement value.Doc) error {
			// Like mongod, a statement that fails part of the way keeps its changes and counts none.
			outcome, err := c.updateStatement(w, ns, statement)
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
		c.addCount("n", matched+int64(upserted.Len()))
		if upserted.Len() > 0 && !c.WriteConcern.Unacknowledged {
			c.reply.Add("upserted", upserted.Array().Value())
		}
		c.addCount("nModified", modified)
		return err
	})
}

func (c *call) updateStatement(w *writing, ns database.Namespace, statement value.Doc) (outcome updateOutcome, err error) {
	s, err := c.newSelection(w, ns, statement, statement.Get("q").Doc())
	if err != nil {
		return outcome, err
	}
	m, err := c.newModification(s, statement, statement.Get("u"))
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

func (c *call) updateQuery(k *catalog) (*mongoquery.Pipeline, error) {
	statement, err := c.onlyStatement("updates")
	if err != nil {
		return nil, err
	}
	return c.selectionQuery(k, statement, statement.Get("q").Doc(), statement.Get("multi").Truthy())
}
