package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var createIndexesCommand = command{
	help: "builds indexes",
	fields: argument.Spec{
		argument.Required("indexes", argument.ArrayOf(argument.Doc)).Strict(),
		argument.Optional("commitQuorum", commitQuorum),
		argument.Optional("ignoreUnknownIndexOptions", argument.Flag),
		argument.Optional("v", argument.Number),
		uuidOption,
	},
	traits: writes | transactional | stable,
	run:    (*call).createIndexes,
}

// commitQuorum accepts what one member can meet.
func commitQuorum(at argument.Path, v value.Value) error {
	if err := numberOrString(at, v); err != nil {
		return err
	}
	switch n := argument.Int(v); {
	case n < 0 || n > 50 || v == value.String(""):
		return errcode.New(errcode.FailedToParse, "commitQuorum must be a number from 0 to 50, or a name")
	case n > 1 || !v.IsNumber() && v.Str() != "majority" && v.Str() != "votingMembers":
		return errcode.New(errcode.BadValue, "cannot meet the commitQuorum %v; use 1, 'majority' or 'votingMembers'", v)
	}
	return nil
}

func (c *call) createIndexes() error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	var specs []value.Doc
	for _, spec := range argument.Elements(c.arg("indexes")) {
		specs = append(specs, spec.Doc())
	}
	return c.write(func(w *writing) error {
		if err := checkUUID(w.DB, ns, c.arg("collectionUUID")); err != nil {
			return err
		}
		built, err := w.CreateIndexes(ns, specs)
		if err != nil {
			return err
		}
		c.reply.Add("numIndexesBefore", value.Int(int64(built.Before)))
		c.reply.Add("numIndexesAfter", value.Int(int64(built.After)))
		if built.After == built.Before && !built.CreatedCollection {
			c.reply.Add("note", value.String("all indexes already exist"))
			return nil
		}
		c.reply.Add("createdCollectionAutomatically", value.Bool(built.CreatedCollection))
		return c.checkBuildInTransaction(w, ns)
	})
}

// checkBuildInTransaction keeps a transaction from indexing documents, which its commit would have
// to do again while all other writers wait.
func (c *call) checkBuildInTransaction(w *writing, ns database.Namespace) error {
	if !c.InTransaction {
		return nil
	}
	collection, err := w.Collection(ns)
	if err != nil {
		return err
	}
	if rows, _ := collection.Count(); rows > 0 {
		return errcode.New(errcode.OperationNotSupportedInTransaction, "a transaction cannot create indexes on %v, which is not empty", ns)
	}
	return nil
}
