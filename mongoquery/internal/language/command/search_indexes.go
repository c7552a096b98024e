package command

import "example.com/qshield/mongoquery/internal/language/argument"

var searchIndexChoice = argument.Spec{argument.Optional("name", argument.String), argument.Optional("id", argument.String)}

var createSearchIndexesCommand = Command{
	Name:  "createSearchIndexes",
	Help:  "builds search indexes of the type vectorSearch",
	first: collectionName,
	Fields: argument.Spec{
		argument.Required("indexes", argument.ArrayOf(argument.Nested(
			argument.Optional("name", argument.String),
			argument.Optional("type", argument.OneOf("search", "vectorSearch")),
			argument.Required("definition", argument.Doc),
		))).Strict(),
	},
	Traits: TakesWriteConcern,
	Plan:   WritePlan,
}

var updateSearchIndexCommand = Command{
	Name:   "updateSearchIndex",
	Help:   "rebuilds a search index under a new definition",
	first:  collectionName,
	Fields: append(argument.Spec{argument.Required("definition", argument.Doc)}, searchIndexChoice...),
	Traits: TakesWriteConcern,
	Plan:   WritePlan,
}

var dropSearchIndexCommand = Command{
	Name:   "dropSearchIndex",
	Help:   "removes a search index",
	first:  collectionName,
	Fields: searchIndexChoice,
	Traits: TakesWriteConcern,
	Plan:   WritePlan,
}
