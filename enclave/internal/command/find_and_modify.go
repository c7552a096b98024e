package command

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var findAndModifyCommand = command{
	help: "changes or removes one document, and returns it",
	fields: argument.Spec{
		argument.Optional("query", argument.Doc),
		argument.Optional("update", updateSpec).Strict(),
		argument.Optional("new", argument.Flag),
		argument.Optional("upsert", argument.Flag),
		argument.Optional("remove", argument.Flag),
		argument.Optional("fields", argument.Doc),
		argument.Optional("sort", argument.Doc),
		arrayFiltersOption, hintOption, collationOption, letOption, bypassOption,
	},
	traits: writesDocuments,
	run:    (*call).findAndModify, query: (*call).findAndModifyQuery,
}

func (c *call) checkFindAndModify() error {
	switch remove := c.arg("remove").Truthy(); {
	case remove == c.body.Has("update"):
		return errcode.New(errcode.FailedToParse, "either an update or remove: true must be specified, and not both")
	case remove && (c.arg("upsert").Truthy() || c.arg("new").Truthy() || c.body.Has("arrayFilters")):
		return errcode.New(errcode.FailedToParse, "remove: true cannot be used with upsert, new or arrayFilters")
	}
	return nil
}

func (c *call) findAndModify() error {
	if err := c.checkFindAndModify(); err != nil {
		return err
	}
	return c.writeDocuments(func(w *writing, ns database.Namespace) error {
		s, err := c.newSelection(w, ns, c.body, c.arg("query").Doc())
		if err != nil {
			return err
		}
		projection, err := mongoquery.ParseProjection(c.arg("fields").Doc(), s.request.Filter, s.scope)
		if err != nil {
			return err
		}
		if projection.IsPositional() && c.arg("new").Truthy() {
			return errcode.New(errcode.BadValue, "cannot use a positional projection and return the new document")
		}
		change := c.findAndUpdate
		if c.arg("remove").Truthy() {
			change = c.findAndRemove
		}
		doc, outcome, err := change(s)
		if err != nil {
			return err
		}
		returned := value.Null
		if doc != nil {
			doc, err = projection.Apply(doc, s.request.Env)
			returned = doc.Value()
		}
		c.reply.Add("lastErrorObject", outcome.Value())
		c.reply.Add("value", returned)
		return cmp.Or(err, cursor.CheckResult(doc))
	})
}

func (c *call) findAndRemove(s *selection) (doc, outcome value.Doc, err error) {
	record, err := s.first(c.arg("sort").Doc())
	if record.Doc == nil || err != nil {
		return nil, value.NewDoc(value.F("n", value.Int32(0))), err
	}
	return record.Doc, value.NewDoc(value.F("n", value.Int32(1))), s.collection.Delete(record)
}

func (c *call) findAndUpdate(s *selection) (doc, outcome value.Doc, err error) {
	m, err := c.newModification(s, c.body, c.arg("update"))
	if err != nil {
		return nil, nil, err
	}
	record, err := s.first(c.arg("sort").Doc())
	if err != nil {
		return nil, nil, err
	}
	n, upserted := value.Int32(1), value.Missing
	switch {
	case record.Doc != nil:
		doc, _, err = m.apply(record)
	case c.arg("upsert").Truthy():
		doc, err = m.upsert()
		upserted = doc.Get("_id")
	default:
		n = value.Int32(0)
	}
	if !c.arg("new").Truthy() {
		doc = record.Doc
	}
	return doc, value.NewDoc(value.F("n", n), value.F("updatedExisting", value.Bool(record.Doc != nil)), value.F("upserted", upserted)), err
}

func (c *call) findAndModifyQuery(k *catalog) (*mongoquery.Pipeline, error) {
	if err := c.checkFindAndModify(); err != nil {
		return nil, err
	}
	return c.selectionQuery(k, c.body, c.arg("query").Doc(), false)
}
