package command

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/argument"
	"example.com/qshield/mongoquery/value"
)

// CheckStage checks the options of a first stage that the enclave supplies, such as $collStats.
func CheckStage(name string, spec value.Doc) error {
	return map[string]argument.Spec{
		"$changeStream": changeStreamFields, "$collStats": collStatsStageFields, "$listSearchIndexes": searchIndexChoice,
	}[name].Check(name, spec)
}

var changeStreamFields = argument.Spec{
	argument.Optional("resumeAfter", argument.Doc),
	argument.Optional("startAfter", argument.Doc),
	argument.Optional("startAtOperationTime", argument.Timestamp),
	argument.Optional("fullDocument", argument.OneOf("default", "updateLookup", "whenAvailable", "required")),
	argument.Optional("fullDocumentBeforeChange", argument.OneOf("off", "whenAvailable", "required")),
	argument.Optional("allChangesForCluster", argument.Bool),
	argument.Optional("showExpandedEvents", argument.Bool),
}

var collStatsStageFields = argument.Spec{
	argument.Optional("count", emptyDoc),
	argument.Optional("storageStats", argument.Nested(
		scaleOption, argument.Optional("verbose", argument.Bool).Strict(),
		argument.Optional("waitForLock", argument.Bool).Strict(), argument.Optional("numericOnly", argument.Bool).Strict(),
	)),
	argument.Optional("latencyStats", argument.Nested(argument.Optional("histograms", argument.Bool).Strict())),
	argument.Optional("queryExecStats", emptyDoc),
}

func emptyDoc(at argument.Path, v value.Value) error {
	if err := argument.Doc(at, v); err != nil || v.Doc().IsEmpty() {
		return err
	}
	return errcode.New(31170, "expected an empty object for %s", at)
}
