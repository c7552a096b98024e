// Package order reads sort specifications and turns documents into keys whose bytes follow them.
//
// Documents sort as an index on the same fields would list them. A missing field counts as null,
// and an empty array as undefined, which is below null. A document with arrays has one key for each
// element and sorts by the first of those keys, so two fields may not lead into different arrays.
package order

import (
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/meta"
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
	// Meta is the metadata that Fields lead to, or zero.
	Meta meta.Keys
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
		return parseMeta(path, direction.Doc())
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

// parseMeta reads {$meta: name}. Every kind of metadata sorts with the greatest first, as in MongoDB.
func parseMeta(path string, spec value.Doc) (Key, error) {
	name, kind := spec.First()
	switch {
	case name != "$meta":
		return Key{}, errcode.New(17312, "$meta is the only expression that a sort supports")
	case spec.Len() > 1:
		return Key{}, errcode.New(errcode.FailedToParse, "a $meta sort specification cannot have other keys")
	case kind.Type() != value.TypeString:
		return Key{}, illegalMeta(kind)
	}
	switch key := meta.Named(kind.Str()); key {
	case meta.RandVal:
		return Key{Path: path}, nil
	case meta.TextScore, meta.GeoNearDistance, meta.VectorSearchScore:
		return Key{Path: path, Fields: key.Path(), Descending: true, Meta: key}, nil
	case meta.SearchScore:
		return Key{}, errcode.New(31218, "sorting by searchScore metadata is not supported")
	case meta.SearchHighlights:
		return Key{}, errcode.New(31219, "sorting by searchHighlights metadata is not supported")
	}
	return Key{}, illegalMeta(kind)
}

func illegalMeta(kind value.Value) error { return errcode.New(31138, "illegal $meta sort: %s", kind) }

// Metadata returns the metadata that the order reads.
func (o *Order) Metadata() (keys meta.Keys) {
	for _, key := range o.Keys {
		keys |= key.Meta
	}
	return keys
}

// Pattern returns the order as paths with 1, -1 or {$meta: name}, or nil if it depends on chance.
func (o *Order) Pattern() value.Doc {
	var pattern value.Builder
	for _, key := range o.Keys {
		switch {
		case key.Fields == nil:
			return nil
		case key.Meta != 0:
			pattern.Add(key.Path, value.NewDoc(value.F("$meta", value.String(key.Meta.String()))).Value())
		case key.Descending:
			pattern.Add(key.Path, value.Int32(-1))
		default:
			pattern.Add(key.Path, value.Int32(1))
		}
	}
	return pattern.Doc()
}
