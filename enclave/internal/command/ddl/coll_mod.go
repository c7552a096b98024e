package ddl

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// CollMod answers collMod.
func CollMod(c *call.Call) error {
	ns := c.Namespace()
	changes := givenOptions(c, "validator", "validationLevel", "validationAction", "changeStreamPreAndPostImages", "viewOn", "pipeline",
		"cappedSize", "cappedMax", "timeseries", "expireAfterSeconds")
	dryRun := c.Arg("dryRun").Truthy()
	if dryRun && (!changes.IsEmpty() || !c.Body.At("index.unique").Truthy()) {
		return errcode.New(errcode.InvalidOptions, "dryRun is only for making an index unique")
	}
	return c.Write(func(w *call.Writer) error {
		if err := call.CheckUUID(w.DB, ns, c.Arg("collectionUUID")); err != nil {
			return err
		}
		info, err := w.Lookup(ns)
		if info == nil {
			return cmp.Or(err, call.NotFound(ns))
		}
		if err := checkModification(c, info, changes); err != nil {
			return err
		}
		if !changes.IsEmpty() || !c.Given("index") {
			if err := w.Modify(ns, changes); err != nil || !c.Given("index") {
				return err
			}
		}
		collection, err := w.Collection(ns)
		if err != nil {
			return err
		}
		reply, err := collection.ModifyIndex(c.Arg("index").Doc(), dryRun)
		c.Reply.AddAll(reply)
		return err
	})
}

func checkModification(c *call.Call, info *database.Info, changes value.Doc) error {
	switch {
	case info.ViewOn == "":
		return nil
	case c.Given("index"):
		return errcode.New(errcode.InvalidOptions, "option not supported on a view: index")
	}
	return checkView(c, info.Namespace, changes)
}
