package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var validateCommand = command{
	help: "verifies every page of a collection, and compares its indexes with its documents",
	fields: argument.Spec{
		// The check is always full, and never blocks a writer.
		argument.Optional("full", argument.Any),
		argument.Optional("background", argument.Any),
		argument.Optional("metadata", argument.Any),
		argument.Optional("checkBSONConformance", argument.Any),
		argument.Optional("repair", argument.Any),
	},
	traits: lenient,
	run:    (*call).validate,
}

func (c *call) validate() error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	thorough := c.arg("full").Truthy() || c.arg("repair").Truthy()
	switch background := c.arg("background").Truthy(); {
	case background && thorough:
		return errcode.New(errcode.InvalidOptions, "validate cannot use background with full or repair")
	case c.arg("metadata").Truthy() && (thorough || background || c.arg("checkBSONConformance").Truthy()):
		return errcode.New(errcode.InvalidOptions, "validate cannot use metadata with any other option")
	}
	return c.read(func(k *catalog) error {
		collection, err := k.existing(ns)
		if err != nil {
			return err
		}
		report, err := collection.Check()
		if err != nil {
			return err
		}
		if len(report.Problems) > 0 && c.arg("repair").Truthy() {
			return errcode.Unsupported("repairing a damaged collection (restore a backup, or run reIndex if only an index is damaged)")
		}
		c.addReport(ns, report)
		return nil
	})
}

func (c *call) addReport(ns database.Namespace, report database.Report) {
	var keys, details value.Builder
	for _, index := range report.Indexes {
		keys.Add(index.Name, value.Int(index.Keys))
		details.Add(index.Name, value.NewDoc(value.F("valid", value.Bool(index.Valid))).Value())
	}
	var warnings []string
	if report.Noncompliant > 0 {
		warnings = append(warnings, "some documents do not pass the collection's validator")
	}
	c.reply.AddAll(value.NewDoc(
		value.F("ns", value.String(ns.String())),
		value.F("nNonCompliantDocuments", value.Int(report.Noncompliant)),
		value.F("nrecords", value.Int(report.Records)),
		value.F("nIndexes", value.Int(int64(len(report.Indexes)))),
		value.F("keysPerIndex", keys.Doc().Value()),
		value.F("indexDetails", details.Doc().Value()),
		value.F("valid", value.Bool(len(report.Problems) == 0)),
		value.F("repaired", value.Bool(false)),
		value.F("warnings", stringArray(warnings)),
		value.F("errors", stringArray(report.Problems)),
	))
}
