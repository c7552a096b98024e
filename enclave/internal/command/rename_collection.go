package command

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var renameCollectionCommand = command{
	help: "moves a collection to another name",
	fields: argument.Spec{
		argument.Required("to", argument.String),
		argument.Optional("dropTarget", boolOrUUID).Strict(),
		argument.Optional("stayTemp", argument.Bool),
		uuidOption,
	},
	traits: writes | adminOnly,
	run:    (*call).renameCollection,
}

func boolOrUUID(at argument.Path, v value.Value) error {
	if v.Type() == value.TypeBool {
		return nil
	}
	err := argument.UUID(at, v)
	if err != nil && v.Type() == value.TypeBinary {
		return errcode.New(errcode.InvalidUUID, "%s must be a UUID: 16 bytes of binary subtype 4", at)
	}
	return err
}

// fullNamespace reads "database.collection".
func fullNamespace(name value.Value) (ns database.Namespace, err error) {
	if name.Type() != value.TypeString {
		return ns, errcode.New(errcode.InvalidNamespace, "a namespace cannot have the type %s", name.Type())
	}
	ns.DB, ns.Collection, err = argument.SplitNamespace(name.Str())
	return ns, err
}

func (c *call) renameCollection() error {
	from, errFrom := fullNamespace(c.arg(c.name))
	to, errTo := fullNamespace(c.arg("to"))
	if err := cmp.Or(errFrom, errTo); err != nil {
		return err
	}
	return c.write(func(w *writing) error {
		dropTarget := c.arg("dropTarget")
		if err := cmp.Or(checkUUID(w.DB, from, c.arg("collectionUUID")), checkUUID(w.DB, to, dropTarget)); err != nil {
			return err
		}
		return w.Rename(from, to, dropTarget.Truthy())
	})
}
