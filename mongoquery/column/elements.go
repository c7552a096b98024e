package column

import (
	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// maxUnwound bounds the elements that [Batch.Elements] returns at once.
const maxUnwound = 1 << 14

// splitAt returns the field at a path, if the leaf has split its arrays.
func (l *leaf) splitAt(path []string) *field {
	if l == nil {
		return nil
	}
	for at := &l.top; at != nil; path = path[1:] {
		var inner *level
		for i := range at.fields {
			if f := &at.fields[i]; f.name == path[0] && len(path) > 1 {
				inner = f.inner
			} else if f.name == path[0] && f.arrays != nil {
				return f
			}
		}
		at = inner
	}
	return nil
}

// Elements serves the batch engine. It returns the elements of the arrays at a path in the given rows, or in
// all if rows is nil, and for each element the position in rows of its owner. The Batch has no record
// numbers. It is nil unless the arrays are stored as columns, and each row has an array of documents, null
// or nothing there.
func (b *Batch) Elements(path []string, rows []int32, a *series.Arena) (elements *Batch, owners []int32, err error) {
	f := b.leaf.splitAt(path)
	hidden, visible := b.hidden.inside(path)
	if f == nil || !visible {
		return nil, nil, nil
	}
	if rows == nil {
		rows = a.Sequence(b.size)
	}
	if f.values.packed == nil {
		if err := b.leaf.keep(&f.values); err != nil {
			return nil, nil, err
		}
	}
	elements = &Batch{leaf: &f.arrays.elements, hidden: hidden, places: a.Rows(f.arrays.elements.rows)[:0]}
	owners = a.Rows(f.arrays.elements.rows)[:0]
	for i, row := range rows {
		ok, err := elements.addElements(b, f, path, b.place(int(row)))
		if !ok || len(elements.places) > maxUnwound {
			return nil, nil, err
		}
		for len(owners) < len(elements.places) {
			owners = append(owners, int32(i))
		}
	}
	elements.size = len(owners)
	return elements, owners, nil
}

// addElements adds the elements that a place of another Batch has, or reports that it has something else.
func (b *Batch) addElements(from *Batch, f *field, path []string, place int32) (bool, error) {
	var v value.Value
	if place < 0 {
		v = from.loose[^place].Doc.Value()
		for _, name := range path {
			if v.Type() == value.TypeArray {
				return false, nil
			}
			v = v.Doc().Get(name)
		}
	} else {
		start, end, split, err := from.leaf.span(f.arrays, int(place))
		for ; start < end; start++ {
			b.places = append(b.places, int32(start))
		}
		if split || err != nil {
			return split, err
		}
		if v, err = f.values.packed.At(int(place)); err != nil {
			return false, err
		}
	}
	if v.Type() != value.TypeArray {
		return v.IsMissing() || v.Type() == value.TypeNull, nil
	}
	for _, element := range v.Array().All() {
		if element.Type() != value.TypeDoc {
			return false, nil
		}
		b.places, b.loose = append(b.places, ^int32(len(b.loose))), append(b.loose, Edit{Doc: element.Doc()})
	}
	return true, nil
}

// Thin serves the batch engine. It is [Batch.Field] for a reader of arrays who looks, in their
// elements, only at the fields that keep accepts, or at none if it is nil. Other fields may be left out.
// It returns nil where that would gain nothing.
func (b *Batch) Thin(path []string, keep func(name string) bool, rows []int32, a *series.Arena) (*series.Series, error) {
	f := b.leaf.splitAt(path)
	if f == nil || b.hidden != nil {
		return nil, nil
	}
	only := &pick{} // of no field
	if keep != nil {
		only = f.arrays.elements.pick(keep)
	}
	return b.merged(path, rows, a, func(stored []int32) (*series.Series, error) {
		others, err := b.leaf.unpack(&f.values, stored, a)
		if err != nil {
			return nil, err
		}
		return b.leaf.completed(others, f, only, stored, a)
	})
}
