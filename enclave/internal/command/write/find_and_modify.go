package write

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/cursor"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// FindAndModify answers findAndModify.
func FindAndModify(c *call.Call) error {
	if err := checkFindAndModify(c); err != nil {
		return err
	}
	return c.Write(func(w *call.Writer) error {
		if err := openTarget(c, w); err != nil {
			return err
		}
		s, err := newSelection(c, w, c.Namespace(), c.Body, c.Arg("query").Doc())
		if err == nil && s.collection != nil {
			err = s.collection.RefuseTimeSeries(c.Name)
		}
		if err != nil {
			return err
		}
		projection, err := mongoquery.ParseProjection(c.Arg("fields").Doc(), s.request.Filter, s.scope)
		if err != nil {
			return err
		}
		if projection.IsPositional() && c.Arg("new").Truthy() {
			return errcode.New(errcode.BadValue, "cannot use a positional projection and return the new document")
		}
		if err := mongoquery.AskForMeta(&s.request, nil, projection); err != nil {
			return err
		}
		change := findAndUpdate
		if c.Arg("remove").Truthy() {
			change = findAndRemove
		}
		doc, outcome, err := change(c, s)
		if err != nil {
			return err
		}
		returned := value.Null
		if doc != nil {
			doc, err = projection.Apply(doc, s.request.Env)
			returned = mongoquery.WithoutMeta(doc).Value()
		}
		c.Reply.Add("lastErrorObject", outcome.Value())
		c.Reply.Add("value", returned)
		return cmp.Or(err, cursor.CheckResult(doc))
	})
}

func checkFindAndModify(c *call.Call) error {
	switch remove := c.Arg("remove").Truthy(); {
	case remove == c.Body.Has("update"):
		return errcode.New(errcode.FailedToParse, "either an update or remove: true must be specified, and not both")
	case remove && (c.Arg("upsert").Truthy() || c.Arg("new").Truthy() || c.Body.Has("arrayFilters")):
		return errcode.New(errcode.FailedToParse, "remove: true cannot be used with upsert, new or arrayFilters")
	}
	return nil
}

func findAndRemove(c *call.Call, s *selection) (doc, outcome value.Doc, err error) {
	record, err := s.first(c.Arg("sort").Doc())
	if record.Doc == nil || err != nil {
		return nil, value.NewDoc(value.F("n", value.Int32(0))), err
	}
	return mongoquery.WithMeta(record.Doc, record.Meta), value.NewDoc(value.F("n", value.Int32(1))), s.collection.Delete(record)
}

func findAndUpdate(c *call.Call, s *selection) (doc, outcome value.Doc, err error) {
	m, err := newModification(c, s, c.Body, c.Arg("update"))
	if err != nil {
		return nil, nil, err
	}
	record, err := s.first(c.Arg("sort").Doc())
	if err != nil {
		return nil, nil, err
	}
	n, upserted := value.Int32(1), value.Missing
	switch {
	case record.Doc != nil:
		doc, _, err = m.apply(record)
	case c.Arg("upsert").Truthy():
		doc, err = m.upsert()
		upserted = doc.Get("_id")
	default:
		n = value.Int32(0)
	}
	if !c.Arg("new").Truthy() {
		doc = record.Doc
	}
	return mongoquery.WithMeta(doc, record.Meta), value.NewDoc(value.F("n", n), value.F("updatedExisting", value.Bool(record.Doc != nil)), value.F("upserted", upserted)), err
}

// FindAndModifyQuery is the search of a findAndModify, for explain.
func FindAndModifyQuery(c *call.Call, k *read.Catalog) (*mongoquery.Pipeline, error) {
	if err := checkFindAndModify(c); err != nil {
		return nil, err
	}
	return selectionQuery(c, k, c.Body, c.Arg("query").Doc(), false)
}
