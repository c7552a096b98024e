// Package ddl answers the commands that define collections, views and indexes.
package ddl

import (
	"cmp"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Create answers create.
func Create(c *call.Call) error {
	ns := c.Namespace()
	if err := checkCreateOptions(c); err != nil {
		return err
	}
	options := givenOptions(c, "validator", "validationLevel", "validationAction", "collation", "storageEngine",
		"indexOptionDefaults", "idIndex", "autoIndexId", "changeStreamPreAndPostImages", "viewOn", "pipeline",
		"capped", "size", "max", "timeseries", "clusteredIndex", "expireAfterSeconds")
	if options.Has("timeseries") {
		ns = catalog.Series(ns)
	}
	if options.Has("viewOn") {
		// Like mongod, a view drops the options that only say how to store and validate documents.
		options = givenOptions(c, "viewOn", "pipeline", "collation")
		if err := checkView(c, ns, options); err != nil {
			return err
		}
	}
	return c.Write(func(w *call.Writer) error {
		if err := cmp.Or(checkTransactionLevel(c), checkCreateInTransaction(c, w, ns)); err != nil {
			return err
		}
		return w.Create(ns, options)
	})
}

func checkCreateOptions(c *call.Call) error {
	invalid := func(text string) error { return errcode.New(errcode.InvalidOptions, "%s", text) }
	capped, clustered, isView := c.Arg("capped").Truthy(), c.Arg("clusteredIndex").Truthy(), c.Given("viewOn")
	switch {
	case capped && !c.Given("size"):
		return invalid("the 'size' field is required when 'capped' is true")
	case !capped && clustered && (c.Given("size") || c.Given("max")):
		return errcode.New(6049200, "'size' and 'max' are not allowed on a clustered collection")
	case !capped && (c.Given("size") || c.Given("max")):
		return invalid("the 'capped' field needs to be true when either 'size' or 'max' is present")
	case c.Given("collation") && c.Arg("collation").Doc().IsEmpty():
		return errcode.New(errcode.MissingField, "BSON field 'create.collation.locale' is missing but a required field")
	case c.Given("timeseries") && isView:
		return invalid("'timeseries' is not allowed with 'viewOn'")
	case c.Given("timeseries") && c.InTransaction:
		return errcode.New(errcode.OperationNotSupportedInTransaction, "cannot create a time-series collection in a transaction")
	case c.Given("expireAfterSeconds") && isView:
		return invalid("option not supported on a view: expireAfterSeconds")
	case clustered && isView:
		return errcode.New(6026500, "The 'clusteredIndex' option is not supported with views")
	case clustered && c.Given("autoIndexId") && !c.Arg("autoIndexId").Truthy():
		return errcode.New(6026501, "The 'clusteredIndex' option does not support {autoIndexId: false}")
	case c.Given("autoIndexId") && !c.Arg("autoIndexId").Truthy():
		return errcode.New(50001, "every collection has an index on _id, so autoIndexId cannot be false")
	case c.Given("pipeline") && !isView:
		return invalid("'pipeline' requires 'viewOn' to also be specified")
	case c.Given("idIndex") && (isView || c.Given("autoIndexId")):
		return invalid("'idIndex' is not allowed with 'viewOn' or 'autoIndexId'")
	case isView && c.Body.At("changeStreamPreAndPostImages.enabled").Truthy():
		return invalid("option not supported on a view: changeStreamPreAndPostImages")
	case isView && c.InTransaction:
		return errcode.New(errcode.OperationNotSupportedInTransaction, "cannot create a view in a transaction")
	}
	return nil
}

// givenOptions returns those of the named fields that the command gives.
func givenOptions(c *call.Call, names ...string) value.Doc {
	var b value.Builder
	for _, name := range names {
		switch v := c.Arg(name); {
		case v.IsNullish(), (name == "storageEngine" || name == "indexOptionDefaults") && v.Doc().IsEmpty():
		case v.Type() == value.TypeArray:
			b.Add(name, value.NewArray(mongoquery.ListArgument(v)...).Value())
		default:
			b.Add(name, v)
		}
	}
	return b.Doc()
}

// checkView parses the pipeline among a view's options.
func checkView(c *call.Call, ns database.Namespace, options value.Doc) error {
	if options.At("pipeline.0").Doc().Has("$documents") {
		return errcode.New(errcode.InvalidNamespace, "$documents cannot start a view, which reads a collection")
	}
	head, _ := c.Store.Status()
	evaluation := c.NewContext(head)
	scope, err := mongoquery.NewScope(&evaluation, nil)
	if err != nil {
		return err
	}
	return mongoquery.CheckViewPipeline(options.Get("pipeline").Array(), mongoquery.QueryOptions{Namespace: ns, Scope: scope})
}
