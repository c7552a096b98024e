package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/value"
)

var reIndexCommand = command{
	help:   "rebuilds a collection's indexes other than the one on _id",
	fields: argument.Spec{uuidOption},
	traits: lenient,
	run:    (*call).reIndex,
}

func (c *call) reIndex() error {
	return c.changeIndexes(func(w *writing, collection *database.Collection) error {
		specs := collection.Indexes()
		was, err := collection.DropIndexes(value.String("*"))
		if err != nil {
			return err
		}
		c.reply.Add("nIndexesWas", value.Int(int64(was)))
		c.reply.Add("nIndexes", value.Int(int64(was)))
		c.reply.Add("indexes", docArray(specs))
		return w.restoreIndexes(collection.Info, specs[1:])
	})
}
