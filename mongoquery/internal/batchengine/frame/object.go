package frame

import (
	"encoding/binary"
	"slices"

	"example.com/qshield/mongoquery/internal/batchengine/series"
	"example.com/qshield/mongoquery/value"
)

// Object returns a view of n documents with the given fields. A missing value leaves its field out.
func Object(n int, names []string, children []View) View { return &object{nil, n, names, children} }

// Set returns the frame's documents with the given fields set: in their old place, or last if they
// are new. A missing value removes its field.
func (f *Frame) Set(names []string, children []View) *Frame {
	return f.With(&object{f.View(), f.Len, names, children})
}

type object struct {
	base     View // nil for empty documents
	len      int
	names    []string
	children []View
}

func (v *object) Field(path []string, rows []int32, a *series.Arena) (*series.Series, error) {
	if len(path) == 0 {
		return v.Pick(nil, rows, a)
	}
	switch i := slices.Index(v.names, path[0]); {
	case i >= 0:
		return v.children[i].Field(path[1:], rows, a)
	case v.base != nil:
		return v.base.Field(path, rows, a)
	default:
		return series.Repeat(value.Missing, count(rows, v.len)), nil
	}
}

func (v *object) Pick(keep func(string) bool, rows []int32, a *series.Arena) (*series.Series, error) {
	var b builder
	built := 0 // by the fields that are documents
	for i, name := range v.names {
		if keep != nil && !keep(name) {
			continue
		}
		s, err := v.children[i].Field(nil, rows, a)
		if err != nil {
			return nil, err
		}
		if _, nested := v.children[i].(*object); nested {
			if built += s.Size(); built > 4*series.Room(max(count(rows, v.len), 2)) {
				return nil, series.ErrTooLarge
			}
		}
		b.names, b.fields = append(b.names, name), append(b.fields, s)
	}
	b.placed = make([]bool, len(b.names))
	docs := a.Values(count(rows, v.len))
	base := series.Repeat(value.Missing, len(docs))
	if v.base != nil {
		var err error
		if base, err = v.base.Pick(keep, rows, a); err != nil {
			return nil, err
		}
	}
	room := series.Room(len(docs))
	for row := range docs {
		doc := b.build(base.At(row).Doc(), row, len(docs)-row)
		if room -= len(doc); doc == nil || room < 0 {
			return nil, series.ErrTooLarge
		}
		docs[row] = doc.Value()
	}
	return &series.Series{Len: len(docs), Values: docs}, nil
}

// A builder sets fields in documents. Small documents share a buffer.
type builder struct {
	names  []string
	fields []*series.Series
	placed []bool
	room   []byte
	last   int // the size of the previous document
}

// build returns nil for a document that is too large.
func (b *builder) build(base value.Doc, row, remaining int) value.Doc {
	const shared = 16 << 10
	if likely := b.last + b.last/4 + 32; cap(b.room) < likely {
		b.room = make([]byte, 0, max(likely, min(likely*remaining, shared)))
	}
	doc := append(b.room, 0, 0, 0, 0) //nolint:gocritic // the document takes the front of room
	clear(b.placed)
	for name, v := range base.All() {
		if i := slices.Index(b.names, name); i >= 0 && !b.placed[i] {
			v, b.placed[i] = b.fields[i].At(row), true
		}
		if doc = appendField(doc, name, v); doc == nil {
			return nil
		}
	}
	for i, name := range b.names {
		if b.placed[i] {
			continue
		}
		if doc = appendField(doc, name, b.fields[i].At(row)); doc == nil {
			return nil
		}
	}
	doc = append(doc, 0)
	binary.LittleEndian.PutUint32(doc, uint32(len(doc)))
	b.room, b.last = doc[len(doc):], len(doc)
	return slices.Clip(doc)
}

func appendField(doc []byte, name string, v value.Value) []byte {
	const maxBetweenStages = 4 * value.MaxDocSize
	if v.IsMissing() {
		return doc
	}
	if len(doc)+v.Size() > maxBetweenStages {
		return nil
	}
	return v.Append(append(append(append(doc, byte(v.Type())), name...), 0))
}
