package source

import "example.com/qshield/mongoquery/value"

// SearchIndexesField is where a dump's metadata lists search indexes. mongodump leaves those out, and
// mongorestore passes over the field.
const SearchIndexesField = "searchIndexes"

// ListSearchIndexes is the pipeline that lists a collection's search indexes.
var ListSearchIndexes = value.NewArray(value.NewDoc(value.F("$listSearchIndexes", value.NewDoc().Value())).Value())

// SearchIndex returns what createSearchIndexes takes to make an index that has been listed.
func SearchIndex(listed value.Doc) value.Doc {
	return value.NewDoc(value.F("name", listed.Get("name")), value.F("type", listed.Get("type")), value.F("definition", listed.Get("latestDefinition")))
}
