package command

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/value"
)

var dropIndexesCommand = command{
	help:   "removes indexes",
	fields: argument.Spec{argument.Required("index", indexChoice).Strict(), uuidOption},
	traits: writes | stable,
	run:    (*call).dropIndexes,
}

func indexChoice(at argument.Path, v value.Value) error {
	switch v.Type() {
	case value.TypeString, value.TypeDoc:
		return nil
	case value.TypeArray:
		return argument.ArrayOf(argument.String)(at, v)
	}
	return argument.WrongType(at, v, "a name, an array of names or a key pattern")
}

func (c *call) dropIndexes() error {
	return c.changeIndexes(func(_ *writing, collection *database.Collection) error {
		was, err := collection.DropIndexes(c.arg("index"))
		c.reply.Add("nIndexesWas", value.Int(int64(was)))
		if c.arg("index") == value.String("*") {
			c.reply.Add("msg", value.String("non-_id indexes dropped for collection"))
		}
		return err
	})
}

// changeIndexes runs work on the collection that the command names, which must exist.
func (c *call) changeIndexes(work func(*writing, *database.Collection) error) error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	return c.write(func(w *writing) error {
		if err := checkUUID(w.DB, ns, c.arg("collectionUUID")); err != nil {
			return err
		}
		collection, err := w.Collection(ns)
		if collection == nil {
			return cmp.Or(err, notFound(ns))
		}
		return work(w, collection)
	})
}
