package update

import (
	"strings"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func idFirst(doc value.Doc) value.Doc {
	if first, _ := doc.First(); first == "_id" || !doc.Has("_id") {
		return doc
	}
	var out value.Builder
	out.Add("_id", doc.Get("_id"))
	out.AddAll(doc.With("_id", value.Missing))
	return out.Doc()
}

// minLevelSize is the least that one level of nesting adds to a document's length.
const minLevelSize = 7

func checkStorable(doc value.Doc) error {
	if len(doc) > minLevelSize*value.MaxStoredDepth && doc.Depth() > value.MaxStoredDepth {
		return errcode.New(errcode.Overflow, "Document exceeds maximum nesting depth of %d", value.MaxStoredDepth)
	}
	return checkID(doc.Get("_id"))
}

func checkID(id value.Value) error {
	switch id.Type() {
	case value.TypeArray, value.TypeRegex, value.TypeUndefined:
		return errcode.New(errcode.InvalidIDField, "The '_id' value cannot be of type %v", id.Type())
	default:
		return checkIDNames(id.Doc())
	}
}

// checkIDNames refuses names that start with $ within an _id, other than those of a DBRef.
func checkIDNames(doc value.Doc) error {
	for name, v := range doc.All() {
		if strings.HasPrefix(name, "$") && !isReferenceField(name) {
			return errcode.New(errcode.DollarPrefixedFieldName, "_id fields may not contain '$'-prefixed fields: %s is not valid for storage.", name)
		}
		if err := checkIDNames(v.Doc()); err != nil {
			return err
		}
	}
	return nil
}

func isReferenceField(name string) bool { return name == "$ref" || name == "$id" || name == "$db" }

func dollarField(name string) error {
	return errcode.New(errcode.DollarPrefixedFieldName,
		"The dollar ($) prefixed field '%s' is not allowed at the top level of an updated document. Consider using an aggregation pipeline with $replaceWith.", name)
}
