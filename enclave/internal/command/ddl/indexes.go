package ddl

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// CreateIndexes answers createIndexes.
func CreateIndexes(c *call.Call) error {
	ns := c.Namespace()
	var specs []value.Doc
	for _, spec := range mongoquery.ListArgument(c.Arg("indexes")) {
		specs = append(specs, spec.Doc())
	}
	return c.Write(func(w *call.Writer) error {
		if err := cmp.Or(checkTransactionLevel(c), call.CheckUUID(w.DB, ns, c.Arg("collectionUUID"))); err != nil {
			return err
		}
		built, err := w.CreateIndexes(ns, specs)
		if err != nil {
			return err
		}
		c.Reply.Add("numIndexesBefore", value.Int(int64(built.Before)))
		c.Reply.Add("numIndexesAfter", value.Int(int64(built.After)))
		if built.After == built.Before && !built.CreatedCollection {
			c.Reply.Add("note", value.String("all indexes already exist"))
			return nil
		}
		c.Reply.Add("createdCollectionAutomatically", value.Bool(built.CreatedCollection))
		return checkBuildInTransaction(c, w, ns)
	})
}

// DropIndexes answers dropIndexes.
func DropIndexes(c *call.Call) error {
	return changeIndexes(c, func(_ *call.Writer, collection *database.Collection) error {
		was, err := collection.DropIndexes(c.Arg("index"))
		c.Reply.Add("nIndexesWas", value.Int(int64(was)))
		if c.Arg("index") == value.String("*") {
			c.Reply.Add("msg", value.String("non-_id indexes dropped for collection"))
		}
		return err
	})
}

// ReIndex answers reIndex.
func ReIndex(c *call.Call) error {
	return changeIndexes(c, func(w *call.Writer, collection *database.Collection) error {
		specs := collection.Indexes()
		was, err := collection.DropIndexes(value.String("*"))
		if err != nil {
			return err
		}
		c.Reply.Add("nIndexesWas", value.Int(int64(was)))
		c.Reply.Add("nIndexes", value.Int(int64(was)))
		c.Reply.Add("indexes", call.DocArray(specs))
		return w.RestoreIndexes(collection.Info, specs)
	})
}

// changeIndexes runs work on the collection that the command names, which must exist.
func changeIndexes(c *call.Call, work func(*call.Writer, *database.Collection) error) error {
	ns := c.Namespace()
	return c.Write(func(w *call.Writer) error {
		if err := call.CheckUUID(w.DB, ns, c.Arg("collectionUUID")); err != nil {
			return err
		}
		collection, err := w.Collection(ns)
		if collection == nil {
			return cmp.Or(err, call.NotFound(ns))
		}
		return work(w, collection)
	})
}
