package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var deleteCommand = command{
	help: "removes the documents that match filters",
	fields: batchFields("deletes", argument.Nested(
		argument.Required("q", argument.Doc),
		argument.Required("limit", deleteLimit).Strict(),
		hintOption, collationOption,
	), letOption),
	traits: writesDocuments,
	run:    (*call).delete, query: (*call).deleteQuery,
}

// deleteLimit accepts 1, and 0 for no limit. Like mongod, it reads what is no number as 0.
func deleteLimit(_ argument.Path, v value.Value) error {
	if v.IsNumber() && v.Float() != 0 && v.Float() != 1 {
		return errcode.New(errcode.FailedToParse, "the limit field in delete objects must be 0 or 1, not %v", v)
	}
	return nil
}

func deletesEvery(statement value.Doc) bool { return argument.Int(statement.Get("limit")) == 0 }

func (c *call) delete() error {
	return c.writeDocuments(func(w *writing, ns database.Namespace) error {
		var deleted int64
		err := c.runBatch(c.arg("deletes").Array(), func(_ int, statement value.Doc) error {
			s, err := c.newSelection(w, ns, statement, statement.Get("q").Doc())
			if err != nil {
				return err
			}
			return s.each(deletesEvery(statement), func(record database.Record) error {
				deleted++
				return s.collection.Delete(record)
			})
		})
		c.addCount("n", deleted)
		return err
	})
}

func (c *call) deleteQuery(k *catalog) (*mongoquery.Pipeline, error) {
	statement, err := c.onlyStatement("deletes")
	if err != nil {
		return nil, err
	}
	return c.selectionQuery(k, statement, statement.Get("q").Doc(), deletesEvery(statement))
}
