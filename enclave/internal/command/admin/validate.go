package admin

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Validate answers validate.
func Validate(c *call.Call) error {
	ns := c.Namespace()
	thorough := c.Arg("full").Truthy() || c.Arg("repair").Truthy()
	switch background := c.Arg("background").Truthy(); {
	case background && thorough:
		return errcode.New(errcode.InvalidOptions, "validate cannot use background with full or repair")
	case c.Arg("metadata").Truthy() && (thorough || background || c.Arg("checkBSONConformance").Truthy()):
		return errcode.New(errcode.InvalidOptions, "validate cannot use metadata with any other option")
	}
	return read.With(c, func(k *read.Catalog) error {
		collection, err := k.Existing(ns)
		if err != nil {
			return err
		}
		report, err := collection.Check()
		if err != nil {
			return err
		}
		if len(report.Problems) > 0 && c.Arg("repair").Truthy() {
			return errcode.Unsupported("repairing a damaged collection (restore a backup, or run reIndex if only an index is damaged)")
		}
		addReport(c, ns, report)
		return nil
	})
}

func addReport(c *call.Call, ns database.Namespace, report database.Report) {
	var keys, details value.Builder
	for _, index := range report.Indexes {
		keys.Add(index.Name, value.Int(index.Keys))
		details.Add(index.Name, value.NewDoc(value.F("valid", value.Bool(index.Valid))).Value())
	}
	var warnings []string
	if report.Noncompliant > 0 {
		warnings = append(warnings, "some documents do not pass the collection's validator")
	}
	c.Reply.AddAll(value.NewDoc(
		value.F("ns", value.String(ns.String())),
		value.F("nNonCompliantDocuments", value.Int(report.Noncompliant)),
		value.F("nrecords", value.Int(report.Records)),
		value.F("nIndexes", value.Int(int64(len(report.Indexes)))),
		value.F("keysPerIndex", keys.Doc().Value()),
		value.F("indexDetails", details.Doc().Value()),
		value.F("valid", value.Bool(len(report.Problems) == 0)),
		value.F("repaired", value.Bool(false)),
		value.F("warnings", call.StringArray(warnings)),
		value.F("errors", call.StringArray(report.Problems)),
	))
}
