package read

import (
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// searchIndexesStage is $listSearchIndexes. An index is built before its command returns, so each is ready.
func (k *Catalog) searchIndexesStage(ns database.Namespace, spec value.Doc) (mongoquery.Stream, error) {
	if err := mongoquery.CheckStageOptions("$listSearchIndexes", spec); err != nil {
		return nil, err
	}
	name, id := spec.Get("name"), spec.Get("id")
	if !name.IsNullish() && !id.IsNullish() {
		return nil, errcode.New(errcode.InvalidOptions, "$listSearchIndexes takes either 'name' or 'id', and not both")
	}
	collection, err := k.Inspect(ns)
	docs := list{}
	if collection == nil {
		return &docs, err
	}
	for _, ix := range collection.SearchIndexes() {
		if (name.IsNullish() || name == ix.Get("name")) && (id.IsNullish() || id == ix.Get("id")) {
			docs = append(docs, value.NewDoc(
				value.F("id", ix.Get("id")), value.F("name", ix.Get("name")), value.F("type", value.String("vectorSearch")),
				value.F("status", value.String("READY")), value.F("queryable", value.Bool(true)),
				value.F("latestVersion", ix.Get("version")),
				value.F("latestDefinitionVersion", value.NewDoc(value.F("version", ix.Get("version"))).Value()),
				value.F("latestDefinition", ix.Get("definition")),
			))
		}
	}
	return &docs, nil
}
