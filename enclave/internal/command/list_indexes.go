package command

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var listIndexesCommand = command{
	help: "lists a collection's indexes",
	fields: argument.Spec{
		cursorOption,
		argument.Optional("includeBuildUUIDs", argument.Flag), // no build is ever seen in progress
		argument.Optional("includeIndexBuildInfo", argument.Flag),
	},
	traits: stable,
	run:    (*call).listIndexes,
}

func (c *call) listIndexes() error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	wrapped := c.arg("includeIndexBuildInfo").Truthy()
	if wrapped && c.arg("includeBuildUUIDs").Truthy() {
		return errcode.New(errcode.InvalidOptions, "includeBuildUUIDs and includeIndexBuildInfo cannot both be set")
	}
	return c.replyWithList(ns.String(), func(k *catalog) ([]value.Doc, error) {
		collection, err := k.Collection(ns)
		if collection == nil {
			return nil, cmp.Or(err, notFound(ns))
		}
		specs := collection.Indexes()
		for i := 0; wrapped && i < len(specs); i++ {
			specs[i] = value.NewDoc(value.F("spec", specs[i].Value()))
		}
		return specs, nil
	})
}

// indexStatsStage leaves out how often each index was used: that is not counted, and would tell a
// user what others ask.
func (k *catalog) indexStatsStage(ns database.Namespace, spec value.Doc) (mongoquery.Stream, error) {
	if !spec.IsEmpty() {
		return nil, errcode.New(errcode.IndexStatsSpecNotEmpty, "the $indexStats stage specification must be an empty object")
	}
	collection, err := k.inspect(ns)
	docs := list{}
	if collection != nil {
		for _, index := range collection.Indexes() {
			docs = append(docs, value.NewDoc(value.F("name", index.Get("name")), value.F("key", index.Get("key")), value.F("spec", index.Value())))
		}
	}
	return &docs, err
}
