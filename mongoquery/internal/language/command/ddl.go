package command

import (
	"cmp"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

// definitionFields are the options of create that collMod can change.
var definitionFields = argument.Spec{
	argument.Optional("validator", argument.Doc),
	argument.Optional("validationLevel", argument.OneOf("off", "strict", "moderate")),
	argument.Optional("validationAction", argument.OneOf("error", "warn")),
	argument.Optional("viewOn", viewSource),
	argument.Optional("pipeline", argument.ArrayOf(argument.Doc)).Strict(),
	argument.Optional("changeStreamPreAndPostImages", argument.Nested(argument.Required("enabled", argument.Bool))),
}

var createCommand = Command{
	Name:  "create",
	Help:  "makes a collection or a view",
	first: collectionName,
	Fields: slices.Concat(definitionFields, argument.Spec{
		collationOption,
		argument.Optional("idIndex", argument.Doc),
		argument.Optional("storageEngine", engineOptions),
		argument.Optional("indexOptionDefaults", argument.Nested(argument.Optional("storageEngine", engineOptions))),
		argument.Optional("autoIndexId", argument.Flag),
		argument.Optional("flags", argument.Number),
		argument.Optional("capped", argument.Flag),
		argument.Optional("size", cappedSize),
		argument.Optional("max", cappedCount),
		argument.Optional("expireAfterSeconds", argument.Number),
		argument.Optional("timeseries", timeSeries),
		argument.Optional("clusteredIndex", clusteredIndex).Strict(),
		argument.Optional("encryptedFields", argument.Unsupported("Queryable Encryption")),
	}),
	Traits: TakesWriteConcern | Transactional | Stable,
	Plan:   WritePlan,
}

func viewSource(at argument.Path, v value.Value) error {
	if err := argument.String(at, v); err != nil {
		return err
	}
	if v.Str() == "" {
		return errcode.New(errcode.BadValue, "'viewOn' cannot be empty")
	}
	if strings.Contains(v.Str(), "$") {
		return errcode.New(errcode.InvalidNamespace, "invalid name for 'viewOn': %q", v.Str())
	}
	return argument.CheckCollection(v.Str())
}

// engineOptions are kept for listCollections. They tune an engine that holds nothing here.
func engineOptions(at argument.Path, v value.Value) error {
	if err := argument.Doc(at, v); err != nil {
		return err
	}
	for engine, options := range v.Doc().All() {
		if options.Type() != value.TypeDoc {
			return errcode.New(errcode.BadValue, "'%s.%s' must be an embedded document", at, engine)
		}
		if engine != "wiredTiger" {
			return errcode.New(errcode.InvalidOptions, "%s is not a storage engine", engine)
		}
		for name, setting := range options.Doc().All() {
			if name != "configString" {
				return errcode.New(errcode.InvalidOptions, "'%s' is not a supported option of %s", name, engine)
			}
			if err := argument.String(argument.Path{Parent: engine, Name: name}, setting); err != nil {
				return err
			}
		}
	}
	return nil
}

var collModCommand = Command{
	Name:  "collMod",
	Help:  "changes the options of a collection, a view or an index",
	first: collectionName,
	Fields: slices.Concat(definitionFields, argument.Spec{
		argument.Optional("index", argument.Doc),
		argument.Optional("dryRun", argument.Flag),
		uuidOption,
		argument.Optional("cappedSize", cappedSize),
		argument.Optional("cappedMax", cappedCount),
		argument.Optional("timeseries", argument.Nested(bucketFields...)),
		argument.Optional("expireAfterSeconds", numberOrString).Strict(),
	}),
	Traits: TakesWriteConcern | Stable,
	Plan:   WritePlan,
}

func numberOrString(at argument.Path, v value.Value) error {
	if v.IsNumber() || v.Type() == value.TypeString {
		return nil
	}
	return argument.WrongType(at, v, "a number or a string")
}

var dropCommand = Command{
	Name:   "drop",
	Help:   "removes a collection or a view",
	first:  collectionName,
	Fields: argument.Spec{uuidOption},
	Traits: TakesWriteConcern | Stable | FreesSpace,
	Plan:   WritePlan,
}

var dropDatabaseCommand = Command{
	Name:   "dropDatabase",
	Help:   "removes a database",
	first:  required(one),
	Traits: TakesWriteConcern | Stable | FreesSpace,
	Plan:   WritePlan,
}

func one(at argument.Path, v value.Value) error {
	if err := argument.Number(at, v); err != nil || argument.Int(v) == 1 {
		return err
	}
	return errcode.New(5255100, "the value of dropDatabase must be 1")
}

var renameCollectionCommand = Command{
	Name:  "renameCollection",
	Help:  "moves a collection to another name",
	first: fullName,
	Fields: argument.Spec{
		argument.Required("to", namedNamespace),
		argument.Optional("dropTarget", boolOrUUID).Strict(),
		argument.Optional("stayTemp", argument.Bool),
		uuidOption,
	},
	Traits: TakesWriteConcern | AdminOnly,
	Plan:   WritePlan,
}

func namedNamespace(at argument.Path, v value.Value) error {
	return cmp.Or(argument.String(at, v), fullName(at, v))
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
