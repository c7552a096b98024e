package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/value"
)

var listCollectionsCommand = command{
	help: "lists the collections and views that the user can see",
	fields: argument.Spec{
		argument.Optional("filter", argument.Doc),
		argument.Optional("nameOnly", argument.Bool),
		argument.Optional("authorizedCollections", argument.Bool), // no others are ever listed
		argument.Optional("includePendingDrops", argument.Flag),   // a drop is never pending
		cursorOption,
	},
	traits: stable,
	run:    (*call).listCollections,
}

func (c *call) listCollections() error {
	return c.replyWithList(c.DB+".$cmd.listCollections", func(k *catalog) ([]value.Doc, error) {
		infos, err := k.List(c.DB)
		if err != nil {
			return nil, err
		}
		docs := make([]value.Doc, len(infos))
		for i, info := range infos {
			docs[i] = describeCollection(info, c.arg("nameOnly").Truthy())
		}
		return c.filter(k, docs)
	})
}

func describeCollection(info *database.Info, nameOnly bool) value.Doc {
	kind, uuid, idIndex := "collection", value.Binary(argument.UUIDSubtype, info.UUID[:]), info.IDIndex.Value()
	if info.ViewOn != "" {
		kind, uuid, idIndex = "view", value.Missing, value.Missing
	}
	var b value.Builder
	b.Add("name", value.String(info.Namespace.Collection))
	b.Add("type", value.String(kind))
	if !nameOnly {
		b.Add("options", info.Options.Value())
		b.Add("info", value.NewDoc(value.F("readOnly", value.Bool(info.ViewOn != "")), value.F("uuid", uuid)).Value())
		b.Add("idIndex", idIndex)
	}
	return b.Doc()
}
