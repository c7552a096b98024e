package value

import (
	"encoding/binary"
	"slices"
	"strconv"
)

// A Builder encodes a document field by field. The zero Builder is ready.
type Builder struct{ buf []byte }

// Grow makes room for n more bytes.
func (b *Builder) Grow(n int) {
	if b.buf == nil {
		b.buf = make([]byte, 4, n+5)
		return
	}
	b.buf = slices.Grow(b.buf, n+1)
}

// Add appends a field, unless v is missing. The name must not hold a NUL byte: a caller that takes
// a name from a string value checks that first.
func (b *Builder) Add(name string, v Value) {
	if v.t == TypeMissing {
		return
	}
	b.Grow(max(len(name)+2+v.Size(), 64-len(b.buf)))
	b.buf = append(append(b.buf, byte(v.t)), name...)
	b.buf = v.Append(append(b.buf, 0))
}

// AddAll appends every field of d.
func (b *Builder) AddAll(d Doc) {
	b.Grow(len(d))
	b.buf = append(b.buf, d.Fields().rest...)
}

// Size returns the length that the document would have if it ended now.
func (b *Builder) Size() int { return max(len(b.buf), 4) + 1 }

// Doc ends the document and leaves the Builder empty.
func (b *Builder) Doc() Doc {
	b.Grow(0)
	d := append(b.buf, 0) //nolint:gocritic // the Builder gives its buffer up
	binary.LittleEndian.PutUint32(d, uint32(len(d)))
	b.buf = nil
	return d
}

// An ArrayBuilder encodes an array element by element. The zero ArrayBuilder is ready.
type ArrayBuilder struct {
	fields Builder
	n      int
}

// Add appends an element. A missing value becomes null.
func (b *ArrayBuilder) Add(v Value) {
	if v.t == TypeMissing {
		v = Null
	}
	var name [20]byte
	b.fields.Add(asString(strconv.AppendInt(name[:0], int64(b.n), 10)), v)
	b.n++
}

// Grow makes room for n more bytes.
func (b *ArrayBuilder) Grow(n int) { b.fields.Grow(n) }

// Len counts the elements so far.
func (b *ArrayBuilder) Len() int { return b.n }

// Size returns the length that the array would have if it ended now.
func (b *ArrayBuilder) Size() int { return b.fields.Size() }

// Array ends the array and leaves the ArrayBuilder empty.
func (b *ArrayBuilder) Array() Array {
	b.n = 0
	return Array(b.fields.Doc())
}

// A Field is a name with a value.
type Field struct {
	Name  string
	Value Value
}

// F returns a field, for [NewDoc].
func F(name string, v Value) Field { return Field{name, v} }

// NewDoc returns a document of the fields whose values are not missing.
func NewDoc(fields ...Field) Doc {
	size := 0
	for _, f := range fields {
		size += len(f.Name) + 2 + f.Value.Size()
	}
	var b Builder
	b.Grow(max(size, 64))
	for _, f := range fields {
		b.Add(f.Name, f.Value)
	}
	return b.Doc()
}

// NewArray returns an array of the values.
func NewArray(values ...Value) Array {
	var b ArrayBuilder
	for _, v := range values {
		b.Add(v)
	}
	return b.Array()
}

// With returns a copy of d in which the field has the value v: in its old place, or last if it is
// new. A missing v removes the field.
func (d Doc) With(name string, v Value) Doc {
	var b Builder
	b.Grow(len(d) + len(name) + 2 + v.Size())
	for field, old := range d.All() {
		if field == name {
			old, v = v, Missing
		}
		b.Add(field, old)
	}
	b.Add(name, v)
	return b.Doc()
}
