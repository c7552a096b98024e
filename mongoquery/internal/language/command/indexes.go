package command

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

var createIndexesCommand = Command{
	Name:  "createIndexes",
	Help:  "builds indexes",
	first: collectionName,
	Fields: argument.Spec{
		argument.Required("indexes", argument.ArrayOf(argument.Doc)).Strict(),
		argument.Optional("commitQuorum", commitQuorum),
		argument.Optional("ignoreUnknownIndexOptions", argument.Flag),
		argument.Optional("v", argument.Number),
		uuidOption,
	},
	Traits: TakesWriteConcern | Transactional | Stable,
	Plan:   WritePlan,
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

var dropIndexesCommand = Command{
	Name: "dropIndexes", Aliases: []string{"deleteIndexes"},
	Help:   "removes indexes",
	first:  collectionName,
	Fields: argument.Spec{argument.Required("index", indexChoice).Strict(), uuidOption},
	Traits: TakesWriteConcern | Stable | FreesSpace,
	Plan:   WritePlan,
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

var reIndexCommand = Command{
	Name:   "reIndex",
	Help:   "rebuilds a collection's indexes other than the one on _id",
	first:  collectionName,
	Fields: argument.Spec{uuidOption},
	Traits: Lenient,
	Plan:   WritePlan,
}

var listIndexesCommand = Command{
	Name:  "listIndexes",
	Help:  "lists a collection's indexes",
	first: collectionName,
	Fields: argument.Spec{
		cursorOption,
		argument.Optional("includeBuildUUIDs", argument.Flag), // no build is ever seen in progress
		argument.Optional("includeIndexBuildInfo", argument.Flag),
	},
	Traits: Stable,
}
