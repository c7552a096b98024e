package command

import (
	"math"
	"slices"
	"strings"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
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

var createCommand = command{
	help: "makes a collection or a view",
	fields: slices.Concat(definitionFields, argument.Spec{
		collationOption,
		argument.Optional("idIndex", argument.Doc),
		argument.Optional("storageEngine", engineOptions),
		argument.Optional("indexOptionDefaults", argument.Nested(argument.Optional("storageEngine", engineOptions))),
		argument.Optional("autoIndexId", argument.Flag),
		argument.Optional("flags", argument.Number),
		argument.Optional("capped", argument.Flag),
		argument.Optional("size", argument.Positive),
		argument.Optional("max", cappedCount),
		argument.Optional("expireAfterSeconds", argument.Number),
		argument.Optional("timeseries", argument.Doc),
		argument.Optional("clusteredIndex", clusteredIndex).Strict(),
		argument.Optional("encryptedFields", argument.Unsupported("Queryable Encryption")),
	}),
	traits: writes | transactional | stable,
	run:    (*call).create,
}

func cappedCount(at argument.Path, v value.Value) error {
	if argument.Int(v) > math.MaxInt32 {
		return errcode.New(errcode.FieldOutOfRange, "BSON field '%s' value must be < 2^31", at)
	}
	return argument.Number(at, v)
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

func clusteredIndex(at argument.Path, v value.Value) error {
	switch {
	case v.Type() != value.TypeDoc && argument.Flag(at, v) != nil:
		return argument.WrongType(at, v, "an object or a bool")
	case v.Truthy():
		return errcode.Unsupported("a clustered collection")
	}
	return nil
}

func (c *call) create() error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	if err := c.checkCreateOptions(); err != nil {
		return err
	}
	options := c.options("validator", "validationLevel", "validationAction", "collation", "storageEngine",
		"indexOptionDefaults", "idIndex", "autoIndexId", "changeStreamPreAndPostImages", "viewOn", "pipeline")
	if options.Has("viewOn") {
		// Like mongod, a view drops the options that only say how to store and validate documents.
		options = c.options("viewOn", "pipeline", "collation")
		if err := c.checkView(ns, options); err != nil {
			return err
		}
	}
	return c.write(func(w *writing) error { return w.Create(ns, options) })
}

func (c *call) checkCreateOptions() error {
	invalid := func(text string) error { return errcode.New(errcode.InvalidOptions, "%s", text) }
	capped, isView := c.arg("capped").Truthy(), c.given("viewOn")
	switch {
	case capped && !c.given("size"):
		return invalid("the 'size' field is required when 'capped' is true")
	case !capped && (c.given("size") || c.given("max")):
		return invalid("the 'capped' field needs to be true when either 'size' or 'max' is present")
	case c.given("collation") && c.arg("collation").Doc().IsEmpty():
		return argument.Missing(argument.Path{Parent: "create.collation", Name: "locale"})
	case c.given("timeseries"):
		return errcode.Unsupported("a time-series collection")
	case capped:
		return errcode.Unsupported("a capped collection")
	case c.given("expireAfterSeconds"):
		return invalid("'expireAfterSeconds' is only for time-series and clustered collections; use a TTL index")
	case c.given("autoIndexId") && !c.arg("autoIndexId").Truthy():
		return errcode.New(50001, "every collection has an index on _id, so autoIndexId cannot be false")
	case c.given("pipeline") && !isView:
		return invalid("'pipeline' requires 'viewOn' to also be specified")
	case c.given("idIndex") && (isView || c.given("autoIndexId")):
		return invalid("'idIndex' is not allowed with 'viewOn' or 'autoIndexId'")
	case isView && c.body.At("changeStreamPreAndPostImages.enabled").Truthy():
		return invalid("option not supported on a view: changeStreamPreAndPostImages")
	case isView && c.InTransaction:
		return errcode.New(errcode.OperationNotSupportedInTransaction, "cannot create a view in a transaction")
	}
	return nil
}

func (c *call) given(name string) bool { return !c.arg(name).IsNullish() }

// options returns those of the named fields that the command gives.
func (c *call) options(names ...string) value.Doc {
	var b value.Builder
	for _, name := range names {
		switch v := c.arg(name); {
		case v.IsNullish(), (name == "storageEngine" || name == "indexOptionDefaults") && v.Doc().IsEmpty():
		case v.Type() == value.TypeArray:
			b.Add(name, value.NewArray(argument.Elements(v)...).Value())
		default:
			b.Add(name, v)
		}
	}
	return b.Doc()
}

// checkView parses the pipeline among a view's options.
func (c *call) checkView(ns database.Namespace, options value.Doc) error {
	if options.At("pipeline.0").Doc().Has("$documents") {
		return errcode.New(errcode.InvalidNamespace, "$documents cannot start a view, which reads a collection")
	}
	head, _ := c.engine.store.Status()
	evaluation := c.newContext(head)
	scope, err := mongoquery.NewScope(&evaluation, nil)
	if err != nil {
		return err
	}
	return mongoquery.CheckViewPipeline(options.Get("pipeline").Array(), mongoquery.QueryOptions{Namespace: ns, Scope: scope})
}
