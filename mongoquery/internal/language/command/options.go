package command

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

// The options that several commands take.
var (
	hintOption      = argument.Optional("hint", argument.Hint).Strict()
	collationOption = argument.Optional("collation", argument.Doc)
	letOption       = argument.Optional("let", argument.Doc)
	uuidOption      = argument.Optional("collectionUUID", argument.UUID)
	bypassOption    = argument.Optional("bypassDocumentValidation", argument.Flag)
	// keepTimestampsOption is sent by mongorestore, so that Timestamp(0, 0) is stored as it is.
	keepTimestampsOption = argument.Optional("bypassEmptyTsReplacement", argument.Bool)
	encryptionOption     = argument.Optional("encryptionInformation", argument.Unsupported("Queryable Encryption"))
)

// cursorOption is the cursor field of aggregate and of the commands that list.
var cursorOption = argument.Optional("cursor", argument.Nested(argument.Optional("batchSize", argument.Count)))

var scaleOption = argument.Optional("scale", argument.Positive)

// required refuses null as a command's first value, and passes other values to the rule.
func required(rule argument.Rule) argument.Rule {
	return func(at argument.Path, v value.Value) error {
		if at.Parent = at.Name; v.IsNullish() {
			return argument.Missing(at)
		}
		return rule(at, v)
	}
}

func collectionName(_ argument.Path, v value.Value) error {
	if v.Type() != value.TypeString && v.Type() != value.TypeSymbol {
		return errcode.New(errcode.InvalidNamespace, "collection name has invalid type %s", v.Type())
	}
	return argument.CheckCollection(v.Str())
}

// fullName accepts "database.collection".
func fullName(_ argument.Path, v value.Value) error {
	if v.Type() != value.TypeString {
		return errcode.New(errcode.InvalidNamespace, "a namespace cannot have the type %s", v.Type())
	}
	_, _, err := argument.SplitNamespace(v.Str())
	return err
}
