package order

import (
	"bytes"
	"math/rand/v2"
	"slices"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// A cursor is a key's progress along its path.
type cursor struct {
	at      value.Value
	rest    []string
	picked  value.Value // the element of the array at, if the next field is a position
	settled bool        // at is the key's value, even if it is an array
}

// AppendKey appends the document's sort key. No key is a prefix of another.
func (o *Order) AppendKey(dst []byte, doc value.Doc) ([]byte, error) {
	var room [8]cursor
	cursors := room[:0]
	for _, key := range o.Keys {
		if key.Fields == nil {
			cursors = append(cursors, cursor{at: value.Int64(rand.Int64())})
		} else {
			cursors = append(cursors, cursor{at: doc.Value(), rest: key.Fields})
		}
	}
	return o.appendLeast(dst, cursors)
}

// appendLeast appends the least of the keys that the cursors can still lead to.
func (o *Order) appendLeast(dst []byte, cursors []cursor) ([]byte, error) {
	var array value.Array
	for i := range cursors {
		c := &cursors[i]
		if err := c.advance(); err != nil {
			return nil, err
		}
		if c.settled {
			continue
		}
		if array != nil && &array[0] != &c.at.Array()[0] {
			return nil, errcode.New(errcode.BadValue, "cannot sort with keys that are parallel arrays")
		}
		array = c.at.Array()
	}
	if array != nil {
		return o.appendLeastOf(dst, cursors, array)
	}
	for i, c := range cursors {
		start := len(dst)
		dst = value.AppendKey(dst, c.at, o.Collator)
		if o.Keys[i].Descending {
			value.FlipKey(dst[start:])
		}
	}
	return dst, nil
}

// appendLeastOf tries each element of the array at which the unsettled cursors stand.
func (o *Order) appendLeastOf(dst []byte, cursors []cursor, array value.Array) ([]byte, error) {
	elements := array.Values()
	if len(elements) == 0 {
		elements = []value.Value{value.Undefined}
	}
	start, inner := len(dst), slices.Clone(cursors)
	for _, element := range elements {
		for i, c := range cursors {
			inner[i] = c.enter(element)
		}
		end := len(dst)
		var err error
		if dst, err = o.appendLeast(dst, inner); err != nil {
			return nil, err
		}
		if end == start || bytes.Compare(dst[end:], dst[start:end]) < 0 {
			end = start + copy(dst[start:], dst[end:])
		}
		dst = dst[:end]
	}
	return dst, nil
}

// enter moves a cursor that stands at an array into one of its elements.
func (c cursor) enter(element value.Value) cursor {
	switch {
	case c.settled:
		return c
	case !c.picked.IsMissing() && len(c.rest) > 1:
		return cursor{at: c.picked, rest: c.rest[1:]}
	case c.picked.Type() == value.TypeArray && c.picked.Array().IsEmpty():
		return cursor{at: value.Undefined, settled: true}
	case !c.picked.IsMissing():
		return cursor{at: c.picked, settled: true}
	case len(c.rest) == 0:
		return cursor{at: element, settled: true}
	case element.Type() == value.TypeDoc:
		return cursor{at: element, rest: c.rest}
	}
	return cursor{at: value.Null, settled: true}
}

// advance moves on until the cursor is settled or stands at an array.
func (c *cursor) advance() (err error) {
	for !c.settled {
		switch {
		case c.at.Type() == value.TypeArray:
			if len(c.rest) > 0 {
				c.picked, err = position(c.at.Array(), c.rest[0])
			}
			return err
		case len(c.rest) > 0:
			c.at, c.rest = c.at.Doc().Get(c.rest[0]), c.rest[1:]
		case c.at.IsMissing():
			c.at = value.Null
		default:
			c.settled = true
		}
	}
	return nil
}

// position returns the element that a numeric field name picks, or a missing value.
func position(array value.Array, name string) (value.Value, error) {
	i, isIndex := match.ArrayIndex(name)
	if !isIndex || array.At(i).IsMissing() {
		return value.Missing, nil
	}
	for _, element := range array.All() {
		if element.Type() == value.TypeDoc && element.Doc().Has(name) {
			return value.Missing, errcode.New(errcode.AmbiguousArrayField, "the sort field %q is both a position in an array and a field of its elements", name)
		}
	}
	return array.At(i), nil
}
