package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/mongoquery/value"
)

var listDatabasesCommand = command{
	help: "lists the databases in which the user can see a collection",
	fields: argument.Spec{
		argument.Optional("filter", argument.Doc),
		argument.Optional("nameOnly", argument.Flag),
		argument.Optional("authorizedDatabases", argument.Bool), // no others are ever listed
	},
	traits: adminOnly | stable,
	run:    (*call).listDatabases,
}

func (c *call) listDatabases() error {
	return c.read(func(k *catalog) error {
		nameOnly := c.arg("nameOnly").Truthy() || !k.seesPages()
		names, err := k.Databases()
		if err != nil {
			return err
		}
		docs := make([]value.Doc, len(names))
		for i, name := range names {
			if docs[i] = value.NewDoc(value.F("name", value.String(name))); nameOnly {
				continue
			}
			totals, err := k.databaseTotals(name)
			if err != nil {
				return err
			}
			docs[i] = docs[i].With("sizeOnDisk", value.Int64(totals.storage+totals.indexStorage)).With("empty", value.Bool(false))
		}
		if docs, err = c.filter(k, docs); err != nil {
			return err
		}
		if c.reply.Add("databases", docArray(docs)); nameOnly {
			return nil
		}
		var total int64
		for _, doc := range docs {
			total += doc.Get("sizeOnDisk").Int64()
		}
		c.reply.Add("totalSize", value.Int64(total))
		c.reply.Add("totalSizeMb", value.Int64(total>>20))
		return nil
	})
}
