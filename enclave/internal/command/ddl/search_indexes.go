package ddl

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// CreateSearchIndexes answers createSearchIndexes. The indexes can be queried as soon as it returns.
func CreateSearchIndexes(c *call.Call) error {
	return changeIndexes(c, func(_ *call.Writer, collection *database.Collection) error {
		var created value.ArrayBuilder
		for _, spec := range mongoquery.ListArgument(c.Arg("indexes")) {
			if spec.Doc().Get("type") != value.String("vectorSearch") {
				return errcode.Unsupported("a search index of any type but vectorSearch")
			}
			name := spec.Doc().Get("name")
			if name.IsNullish() {
				name = value.String("default")
			}
			id, err := collection.CreateSearchIndex(name.Str(), spec.Doc().Get("definition").Doc())
			if err != nil {
				return err
			}
			created.Add(value.NewDoc(value.F("id", id), value.F("name", name)).Value())
		}
		if created.Len() == 0 {
			return errcode.New(errcode.BadValue, "Must specify at least one search index to create")
		}
		c.Reply.Add("indexesCreated", created.Array().Value())
		return nil
	})
}

// UpdateSearchIndex answers updateSearchIndex.
func UpdateSearchIndex(c *call.Call) error {
	return changeIndexes(c, func(_ *call.Writer, collection *database.Collection) error {
		spec, err := dropChosen(c, collection)
		if err != nil {
			return err
		}
		return collection.RestoreSearchIndex(spec, c.Arg("definition").Doc())
	})
}

// DropSearchIndex answers dropSearchIndex.
func DropSearchIndex(c *call.Call) error {
	return changeIndexes(c, func(_ *call.Writer, collection *database.Collection) error {
		_, err := dropChosen(c, collection)
		return err
	})
}

// dropChosen drops the search index that the command names, and returns its specification.
func dropChosen(c *call.Call, collection *database.Collection) (value.Doc, error) {
	switch name, id := c.Arg("name"), c.Arg("id"); {
	case name.IsNullish() == id.IsNullish():
		return nil, errcode.New(errcode.InvalidOptions, "a search index is chosen by either 'name' or 'id', and not both")
	case name.IsNullish():
		return collection.DropSearchIndex("id", id)
	default:
		return collection.DropSearchIndex("name", name)
	}
}
