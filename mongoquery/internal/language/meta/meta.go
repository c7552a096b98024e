// Package meta is the metadata that $meta reads, such as a text score or a distance.
//
// Inside a pipeline, a document carries its metadata as its first field, under a name that is not
// UTF-8 and so belongs to no user's field. Sorts, joins and spills then keep it with no work of
// their own, and $meta is an ordinary path. The engine removes the field after the last stage that
// reads it, and $$ROOT never shows it.
package meta

import (
	"math/bits"
	"slices"
	"strings"

	"example.com/qshield/mongoquery/value"
)

// Field is the name of the field that holds a document's metadata, by the names of their keys.
const Field = "\xffmeta"

// Keys is a set of kinds of metadata.
type Keys uint16

// The kinds of metadata.
const (
	TextScore Keys = 1 << iota
	GeoNearDistance
	GeoNearPoint
	VectorSearchScore
	IndexKey
	RecordID
	SortKey
	RandVal
	SearchScore
	SearchHighlights
	SearchScoreDetails
)

var names = []string{
	"textScore", "geoNearDistance", "geoNearPoint", "vectorSearchScore", "indexKey", "recordId", "sortKey", "randVal",
	"searchScore", "searchHighlights", "searchScoreDetails",
}

// Named returns the key that $meta knows by a name, or zero.
func Named(name string) Keys {
	if i := slices.Index(names, name); i >= 0 {
		return 1 << i
	}
	return 0
}

// String returns the name of the first key in a set that is not empty.
func (k Keys) String() string { return names[bits.TrailingZeros16(uint16(k))] }

// Path returns the path at which a document holds one key's value.
func (k Keys) Path() []string { return []string{Field, k.String()} }

// Is returns one key with its value, for a document of metadata.
func (k Keys) Is(v value.Value) value.Field { return value.F(k.String(), v) }

// Among returns the keys that some dotted paths read.
func Among(paths []string) (keys Keys) {
	for _, path := range paths {
		if name, ok := strings.CutPrefix(path, Field+"."); ok {
			keys |= Named(name)
		}
	}
	return keys
}

// Of returns a document's metadata, or nil.
func Of(doc value.Doc) value.Doc {
	if name, v := doc.First(); name == Field {
		return v.Doc()
	}
	return nil
}

// Attach returns a document that has no metadata with the given metadata, which may be nil.
func Attach(doc, metadata value.Doc) value.Doc {
	if metadata == nil {
		return doc
	}
	var b value.Builder
	b.Grow(len(doc) + len(Field) + 2 + len(metadata))
	b.Add(Field, metadata.Value())
	b.AddAll(doc)
	return b.Doc()
}

// Strip returns a document without its metadata.
func Strip(doc value.Doc) value.Doc {
	if Of(doc) == nil {
		return doc
	}
	return doc.With(Field, value.Missing)
}

// Set returns a document in whose metadata one key has a value.
func Set(doc value.Doc, key Keys, v value.Value) value.Doc {
	return Attach(Strip(doc), Of(doc).With(key.String(), v))
}
