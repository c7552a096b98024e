// Package order reads sort specifications and turns documents into keys whose bytes follow them.
//
// Documents sort as an index on the same fields would list them. A missing field counts as null,
// and an empty array as undefined, which is below null. A document with arrays has one key for each
// element and sorts by the first of those keys, so two fields may not lead into different arrays.
package order

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/number"
	"example.com/qshield/mongoquery/value"
)

const maxKeys = 32

// An Order is a parsed sort specification. It is safe for concurrent use.
type Order struct {
	Keys     []Key
	Collator value.Collator
}

// A Key is one field of an Order.
type Key struct {
	Path string
	// Fields are the parts of Path, or nil for {$meta: "randVal"}, which orders by chance.
	Fields     []string
	Descending bool
}

// Parse reads a specification such as {age: -1, name: 1}.
func Parse(spec value.Doc, collator value.Collator) (*Order, error) {
	o := &Order{Collator: collator}
	for path, direction := range spec.All() {
		key, err := parseKey(path, direction)
		if err != nil {
			return nil, err
		}
		if o.Keys = append(o.Keys, key); len(o.Keys) > maxKeys {
			return nil, errcode.New(errcode.TooManyCompoundKeys, "a sort can have at most %d keys", maxKeys)
		}
	}
	return o, nil
}

func parseKey(path string, direction value.Value) (Key, error) {
	if direction.Type() == value.TypeDoc {
		return Key{Path: path}, checkMeta(direction.Doc())
	}
	if !direction.IsNumber() {
		return Key{}, errcode.New(15974, "illegal key in sort specification: %s: %s", path, direction)
	}
	sign := number.Coerce(direction)
	if sign != 1 && sign != -1 {
		return Key{}, errcode.New(15975, "sort key ordering must be 1 (for ascending) or -1 (for descending)")
	}
	fields, err := expr.SplitPath(path)
	return Key{Path: path, Fields: fields, Descending: sign < 0}, err
}

func checkMeta(spec value.Doc) error {
	name, kind := spec.First()
	switch {
	case name != "$meta":
		return errcode.New(17312, "$meta is the only expression that a sort supports")
	case spec.Len() > 1:
		return errcode.New(errcode.FailedToParse, "a $meta sort specification cannot have other keys")
	case kind == value.String("randVal"):
		return nil
	case kind == value.String("textScore"), kind == value.String("geoNearDistance"):
		return errcode.New(errcode.MetadataUnavailable, "the query requires %s metadata, which is not available", kind.Str())
	case kind == value.String("searchScore"):
		return errcode.New(31218, "sorting by searchScore metadata is not supported")
	case kind == value.String("searchHighlights"):
		return errcode.New(31219, "sorting by searchHighlights metadata is not supported")
	}
	return errcode.New(31138, "illegal $meta sort: %s", kind)
}

// Pattern returns the order as paths with 1 or -1, or nil if it depends on chance.
func (o *Order) Pattern() value.Doc {
	var pattern value.Builder
	for _, key := range o.Keys {
		switch {
		case key.Fields == nil:
			return nil
		case key.Descending:
			pattern.Add(key.Path, value.Int32(-1))
		default:
			pattern.Add(key.Path, value.Int32(1))
		}
	}
	return pattern.Doc()
}
