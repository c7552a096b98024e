package command

import (
	"cmp"
	"slices"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var collModCommand = command{
	help: "changes the options of a collection, a view or an index",
	fields: slices.Concat(definitionFields, argument.Spec{
		argument.Optional("index", argument.Doc),
		argument.Optional("dryRun", argument.Flag),
		uuidOption,
		argument.Optional("cappedSize", argument.Positive),
		argument.Optional("cappedMax", cappedCount),
		argument.Optional("timeseries", argument.Nested(
			argument.Optional("granularity", argument.OneOf("seconds", "minutes", "hours")),
			argument.Optional("bucketMaxSpanSeconds", argument.Number), argument.Optional("bucketRoundingSeconds", argument.Number),
		)),
		argument.Optional("expireAfterSeconds", numberOrString).Strict(),
	}),
	traits: writes | stable,
	run:    (*call).collMod,
}

func numberOrString(at argument.Path, v value.Value) error {
	if v.IsNumber() || v.Type() == value.TypeString {
		return nil
	}
	return argument.WrongType(at, v, "a number or a string")
}

func (c *call) collMod() error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	changes := c.options("validator", "validationLevel", "validationAction", "changeStreamPreAndPostImages", "viewOn", "pipeline")
	dryRun := c.arg("dryRun").Truthy()
	if dryRun && (!changes.IsEmpty() || !c.body.At("index.unique").Truthy()) {
		return errcode.New(errcode.InvalidOptions, "dryRun is only for making an index unique")
	}
	return c.write(func(w *writing) error {
		if err := checkUUID(w.DB, ns, c.arg("collectionUUID")); err != nil {
			return err
		}
		info, err := w.Lookup(ns)
		if info == nil {
			return cmp.Or(err, notFound(ns))
		}
		if err := c.checkModification(info, changes); err != nil {
			return err
		}
		if err := w.Modify(ns, changes); err != nil || !c.given("index") {
			return err
		}
		collection, err := w.Collection(ns)
		if err != nil {
			return err
		}
		reply, err := collection.ModifyIndex(c.arg("index").Doc(), dryRun)
		c.reply.AddAll(reply)
		return err
	})
}

func (c *call) checkModification(info *database.Info, changes value.Doc) error {
	for _, name := range []string{"cappedSize", "cappedMax", "timeseries", "expireAfterSeconds"} {
		if c.given(name) {
			return errcode.New(errcode.InvalidOptions, "'%s' is only for capped, time-series or clustered collections", name)
		}
	}
	switch {
	case info.ViewOn == "":
		return nil
	case c.given("index"):
		return errcode.New(errcode.InvalidOptions, "option not supported on a view: index")
	}
	return c.checkView(info.Namespace, changes)
}
