// Package sortkey reads sort patterns such as {a: 1, "b.c": -1}, and gives documents keys whose byte
// order is the pattern's order.
package sortkey

import (
	"bytes"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/internal/number"
	"example.com/qshield/mongoquery/value"
)

// A Term is one field of a sort pattern.
type Term struct {
	Fields     []string
	Descending bool
}

// A Pattern lists its terms from the most significant on.
type Pattern []Term

// Parse reads a sort pattern, which may be empty.
func Parse(spec value.Doc) (Pattern, error) {
	var p Pattern
	for path, direction := range spec.All() {
		if direction.Type() == value.TypeDoc {
			return nil, refuseMeta(direction.Doc())
		}
		if !direction.IsNumber() {
			return nil, errcode.New(15974, "illegal key in a sort specification: %s: %s", path, direction)
		}
		sign := number.Clamp(direction)
		if sign != 1 && sign != -1 {
			return nil, errcode.New(15975, "the order of a sort key must be 1 (ascending) or -1 (descending)")
		}
		fields, err := expr.SplitPath(path)
		if err != nil {
			return nil, err
		}
		p = append(p, Term{fields, sign < 0})
	}
	return p, nil
}

func refuseMeta(spec value.Doc) error {
	name, kind := spec.First()
	switch {
	case name != "$meta":
		return errcode.New(17312, "$meta is the only expression supported in a sort")
	case spec.Len() > 1:
		return errcode.New(errcode.FailedToParse, "a $meta sort key cannot have other fields")
	case kind.Type() == value.TypeString && slices.Contains([]string{"textScore", "geoNearDistance", "randVal"}, kind.Str()):
		return errcode.New(40218, "the sort requires %s metadata, which is not available", kind)
	}
	return errcode.New(31138, "illegal $meta sort: %s", kind)
}

// AppendKey appends the key of doc. An array counts as the element that sorts first, an empty one
// as undefined, and a missing field as null. Terms that pass through one array read the same element.
func (p Pattern) AppendKey(dst []byte, doc value.Doc, c value.Collator) ([]byte, error) {
	var few [4]place
	places := few[:0]
	for _, term := range p {
		places = append(places, descend(doc.Get(term.Fields[0]), term.Fields, 1))
	}
	return p.appendLeast(dst, places, c)
}

// A place is how far a term has got in a document.
type place struct {
	v value.Value
	// depth counts the fields followed to reach v.
	depth int
	// open says that v is an array of which an element has yet to be chosen.
	open bool
}

// descend follows fields from the given depth, to their end or to an array that they do not index.
func descend(v value.Value, fields []string, depth int) place {
	for ; depth < len(fields); depth++ {
		next := v.Doc().Get(fields[depth])
		if v.Type() == value.TypeArray && next.IsMissing() {
			break
		}
		v = next
	}
	return place{v, depth, v.Type() == value.TypeArray}
}

// choose returns the place that a term reaches through one element of the array that it stands at.
func choose(element value.Value, fields []string, depth int) place {
	switch {
	case depth == len(fields) && element.IsMissing():
		return place{v: value.Undefined}
	case depth == len(fields):
		return place{v: element}
	case element.Type() == value.TypeDoc:
		return descend(element, fields, depth)
	}
	return place{}
}

func (p Pattern) appendLeast(dst []byte, places []place, c value.Collator) ([]byte, error) {
	first := slices.IndexFunc(places, func(at place) bool { return at.open })
	if first < 0 {
		return p.appendChosen(dst, places, c), nil
	}
	array := p[first].Fields[:places[first].depth]
	elements := places[first].v.Array().Values()
	if len(elements) == 0 {
		elements = []value.Value{value.Missing}
	}
	var least, key []byte
	chosen := slices.Clone(places)
	for _, element := range elements {
		for i, at := range places {
			if !at.open {
				continue
			}
			if !slices.Equal(p[i].Fields[:at.depth], array) {
				return nil, errcode.New(errcode.BadValue, "cannot sort with keys that are parallel arrays")
			}
			chosen[i] = choose(element, p[i].Fields, at.depth)
		}
		var err error
		if key, err = p.appendLeast(key[:0], chosen, c); err != nil {
			return nil, err
		}
		if least == nil || bytes.Compare(key, least) < 0 {
			least, key = key, least
		}
	}
	return append(dst, least...), nil
}

func (p Pattern) appendChosen(dst []byte, places []place, c value.Collator) []byte {
	for i, at := range places {
		if at.v.IsMissing() {
			at.v = value.Null
		}
		start := len(dst)
		if dst = value.AppendKey(dst, at.v, c); p[i].Descending {
			value.FlipKey(dst[start:])
		}
	}
	return dst
}
