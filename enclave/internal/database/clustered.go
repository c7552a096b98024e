package database

import (
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A clustered collection is a plain one whose natural order is that of its index on _id.

func isIDKey(key value.Value) bool {
	return value.Equal(key, value.NewDoc(value.F("_id", value.Int32(1))).Value(), nil)
}

func normalizeClustered(options value.Doc) (value.Doc, error) {
	spec := options.Get("clusteredIndex").Doc()
	switch version := givenOr(spec, "v", value.Int32(2)); {
	case spec == nil:
		return nil, errcode.New(5979703, "'clusteredIndex' must be an object with a key, such as {key: {_id: 1}, unique: true}")
	case !spec.Get("unique").Truthy():
		return nil, errcode.New(5979700, "The clusteredIndex option requires unique: true to be specified")
	case mongoquery.IntArgument(version) != 2:
		return nil, errcode.New(5979704, "cannot create a clusteredIndex with v=%v", version)
	case !isIDKey(spec.Get("key")):
		return nil, errcode.New(errcode.InvalidIndexSpecificationOption, "The clusteredIndex option is only supported for key: {_id: 1}")
	case options.Get("capped").Truthy():
		return nil, errcode.New(6127800, "a clustered collection cannot be capped")
	case options.Has("idIndex"):
		return nil, invalidOptions("The 'clusteredIndex' option is not supported with the 'idIndex' option")
	}
	name := givenOr(spec, "name", value.String("_id_"))
	if err := mongoquery.CheckIndexName(name.Str()); err != nil {
		return nil, err
	}
	spec = value.NewDoc(value.F("v", value.Int32(2)), value.F("key", spec.Get("key")), value.F("name", name), value.F("unique", value.Bool(true)))
	return options.With("clusteredIndex", spec.Value()).With("capped", value.Missing), nil
}

// checkClusteredSpec accepts the option clustered in createIndexes only for an index that exists.
func (h *handle) checkClusteredSpec(spec value.Doc) error {
	switch clustered := spec.Get("clustered"); {
	case clustered.Type() != value.TypeBool && !clustered.IsNumber():
		return errcode.New(errcode.TypeMismatch, "The field 'clustered' must be a boolean, but got %v", clustered.Type())
	case !clustered.Truthy():
		return errcode.New(6492800, "Value 'false' for field 'clustered' is invalid")
	case !spec.Get("unique").Truthy():
		return errcode.New(errcode.CannotCreateIndex, "The 'unique' field is required when 'clustered' is specified")
	case h.Kind != catalog.Clustered || !isIDKey(spec.Get("key")):
		return errcode.New(6243700, "Cannot create index with option 'clustered' that does not match an existing clustered index")
	}
	return nil
}
