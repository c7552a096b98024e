package index

import (
	"bytes"
	"encoding/binary"
	"math"
	"strings"

	"github.com/golang/geo/r2"
	"github.com/golang/geo/s2"

	"example.com/qshield/mongoquery/internal/language/geo"
	"example.com/qshield/mongoquery/value"
)

// geospatial is the method of 2d and 2dsphere indexes. Its keys are those of an ordered index in
// which a geospatial field holds a location, as binary data:
//
//	cell, with the top bit flipped (8) | x (8) | y (8)
//
// A single point is under its leaf, with its coordinates, so a search can measure it without its
// document. Any other shape is under a few larger cells, with zeros, and makes the index multikey.
type geospatial struct {
	*Index
	space geo.Space
	// located holds the geospatial fields.
	located FieldSet
	// dense says that a document without a location is in the index too, as in version 1 of 2dsphere.
	dense bool
}

const locationSize = 24

// A location is a geospatial field's part of a key.
type location struct {
	cell s2.CellID
	at   r2.Point
}

// value encodes the location. Adding zero turns -0 into 0, so that equal points have one key.
func (l location) value() value.Value {
	b := make([]byte, 0, locationSize)
	for _, word := range [...]uint64{uint64(l.cell) ^ 1<<63, math.Float64bits(l.at.X + 0), math.Float64bits(l.at.Y + 0)} {
		b = binary.BigEndian.AppendUint64(b, word)
	}
	return value.Binary(0, b)
}

// locationBefore reads the location that ends where b does.
func locationBefore(b []byte) location {
	word := func(i int) uint64 { return binary.BigEndian.Uint64(b[len(b)-locationSize+8*i:]) }
	return location{s2.CellID(word(0) ^ 1<<63), r2.Point{X: math.Float64frombits(word(1)), Y: math.Float64frombits(word(2))}}
}

// cellsFrom returns the locations whose cells run from first to last.
func cellsFrom(first, last s2.CellID) interval {
	high := math.Float64frombits(math.MaxUint64) // a NaN, which no coordinate is
	return closed(location{cell: first}.value(), location{last, r2.Point{X: high, Y: high}}.value())
}

func (ix *geospatial) keys(doc value.Doc, into *Keys) (err error) {
	into.Multikey, err = ix.combine(doc, func(values []value.Value) error { return ordered{ix.Index}.addKey(into, values) })
	return err
}

// combine calls emit with each combination of the values of the fields. As in mongod, and unlike in
// an ordered index, several fields may hold arrays.
func (ix *geospatial) combine(doc value.Doc, emit func([]value.Value) error) (multikey FieldSet, err error) {
	choices, present := make([][]value.Value, len(ix.fields)), ix.dense
	for i, f := range ix.fields {
		var several bool
		if ix.located.has(i) {
			choices[i], several, err = ix.locations(doc, f.path)
			present = present || choices[i] != nil
		} else {
			choices[i], several, err = valuesOf(doc, f)
		}
		if err != nil {
			return 0, err
		}
		if several {
			multikey |= 1 << i
		}
		if choices[i] == nil {
			choices[i] = []value.Value{value.Null}
		}
	}
	if !present {
		return 0, nil
	}
	return multikey, eachCombination(make([]value.Value, 0, len(choices)), choices, emit)
}

// valuesOf returns the values that an ordered index on one field would hold.
func valuesOf(doc value.Doc, f field) (found []value.Value, inArray bool, err error) {
	multikey, err := (&Index{fields: []field{f}}).walk(doc, func(values []value.Value) error {
		found = append(found, values[0])
		return nil
	})
	return found, multikey != 0, err
}

func eachCombination(chosen []value.Value, rest [][]value.Value, emit func([]value.Value) error) error {
	if len(rest) == 0 {
		return emit(chosen)
	}
	for _, v := range rest[0] {
		if err := eachCombination(append(chosen, v), rest[1:], emit); err != nil {
			return err
		}
	}
	return nil
}

// appendAt appends the values at a path. It looks into the arrays on the way, but not one at the end.
func appendAt(found []value.Value, v value.Value, path string) []value.Value {
	name, rest, more := strings.Cut(path, ".")
	if next := v.Doc().Get(name); more && !next.IsMissing() {
		found = appendAt(found, next, rest)
	} else if !next.IsMissing() {
		found = append(found, next)
	}
	for _, element := range v.Array().All() {
		if element.Type() == value.TypeDoc {
			found = appendAt(found, element, path)
		}
	}
	return found
}

// keyValue shows a location as the number of its cell.
func (ix *geospatial) keyValue(doc value.Doc, key []byte) (found value.Doc, err error) {
	_, err = ix.combine(doc, func(values []value.Value) error {
		if found != nil || !bytes.Equal(ix.appendKey(nil, values), key) {
			return nil
		}
		var b value.Builder
		for i, v := range values {
			if ix.located.has(i) && v != value.Null {
				_, encoded := v.Binary()
				v = value.Int64(int64(locationBefore(encoded).cell))
			}
			b.Add(ix.fields[i].path, v)
		}
		found = b.Doc()
		return nil
	})
	return found, err
}

func (ix *geospatial) reads(path string) bool { return ordered{ix.Index}.reads(path) }
