package command

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

const (
	maxWriteBatch   = 100_000
	writesDocuments = TakesWriteConcern | Retryable | Transactional | Stable
)

var insertCommand = Command{
	Name:   "insert",
	Help:   "adds documents",
	first:  collectionName,
	Fields: batchFields("documents", argument.Doc),
	Traits: writesDocuments,
	Plan:   WritePlan,
}

var updateCommand = Command{
	Name:  "update",
	Help:  "changes the documents that match filters",
	first: collectionName,
	Fields: batchFields("updates", argument.Nested(
		argument.Required("q", argument.Doc),
		argument.Required("u", updateSpec).Strict(),
		argument.Optional("multi", argument.Bool),
		argument.Optional("upsert", argument.Bool),
		argument.Optional("c", argument.Doc),
		arrayFiltersOption, hintOption, collationOption,
	), letOption),
	Traits: writesDocuments,
	Plan:   WritePlan,
}

var deleteCommand = Command{
	Name:  "delete",
	Help:  "removes the documents that match filters",
	first: collectionName,
	Fields: batchFields("deletes", argument.Nested(
		argument.Required("q", argument.Doc),
		argument.Required("limit", deleteLimit).Strict(),
		hintOption, collationOption,
	), letOption),
	Traits: writesDocuments | FreesSpace,
	Plan:   WritePlan,
}

var findAndModifyCommand = Command{
	Name: "findAndModify", Aliases: []string{"findandmodify"},
	Help:  "changes or removes one document, and returns it",
	first: collectionName,
	Fields: argument.Spec{
		argument.Optional("query", argument.Doc),
		argument.Optional("update", updateSpec).Strict(),
		argument.Optional("new", argument.Flag),
		argument.Optional("upsert", argument.Flag),
		argument.Optional("remove", argument.Flag),
		argument.Optional("fields", argument.Doc),
		argument.Optional("sort", argument.Doc),
		arrayFiltersOption, hintOption, collationOption, letOption, bypassOption, keepTimestampsOption, encryptionOption,
	},
	Traits: writesDocuments,
	Plan:   WritePlan,
}

// batchFields returns the fields of a write command whose statements are in the named field.
func batchFields(name string, statement argument.Rule, others ...argument.Field) argument.Spec {
	statements := func(at argument.Path, v value.Value) error {
		if v.Type() != value.TypeArray {
			return argument.WrongType(at, v, "an array")
		}
		if n := v.Array().Len(); n == 0 || n > maxWriteBatch {
			return errcode.New(errcode.InvalidLength, "write batch sizes must be between 1 and %d; got %d operations", maxWriteBatch, n)
		}
		for _, each := range v.Array().All() {
			if err := statement(at, each); err != nil {
				return err
			}
		}
		return nil
	}
	return append(argument.Spec{
		argument.Required(name, statements), argument.Optional("ordered", argument.Bool), bypassOption, uuidOption,
		keepTimestampsOption, encryptionOption,
		argument.Optional("stmtIds", argument.ArrayOf(argument.Number)), // a retry is recognised as a whole
	}, others...)
}

// deleteLimit accepts 1, and 0 for no limit. Like mongod, it reads what is no number as 0.
func deleteLimit(_ argument.Path, v value.Value) error {
	if v.IsNumber() && v.Float() != 0 && v.Float() != 1 {
		return errcode.New(errcode.FailedToParse, "the limit field in delete objects must be 0 or 1, not %v", v)
	}
	return nil
}

// The fields that update statements and findAndModify share.
var arrayFiltersOption = argument.Optional("arrayFilters", argument.ArrayOf(argument.Doc)).Strict()

func updateSpec(at argument.Path, v value.Value) error {
	switch v.Type() {
	case value.TypeDoc:
		return nil
	case value.TypeArray:
		return stageList(at, v)
	}
	return errcode.New(errcode.FailedToParse, "%s must be either an object or an array", at)
}

var commitTransactionCommand = Command{
	Name: "commitTransaction",
	Help: "makes a transaction's writes durable and visible, all at once",
	// A recovery token lets another mongos finish a commit. Here every proxy can.
	Fields: argument.Spec{argument.Optional("recoveryToken", argument.Doc)},
	Traits: TakesWriteConcern | EndsTransaction | AdminOnly | Stable,
	Plan:   WritePlan,
}

var abortTransactionCommand = Command{
	Name:   "abortTransaction",
	Help:   "drops a transaction's writes",
	Fields: commitTransactionCommand.Fields,
	Traits: TakesWriteConcern | EndsTransaction | AdminOnly | Stable,
}
