package value

import (
	"iter"
	"strings"
)

// MongoDB's limits on a stored document.
const (
	MaxDocSize     = 16 << 20
	MaxStoredDepth = 180
)

// A Doc is an encoded BSON document. A nil Doc reads as an empty one.
type Doc []byte

// An Array is an encoded BSON array. A nil Array reads as an empty one.
type Array []byte

const emptyEncoding = "\x05\x00\x00\x00\x00"

// Value returns the document as a value.
func (d Doc) Value() Value { return container(TypeDoc, d) }

// Value returns the array as a value.
func (a Array) Value() Value { return container(TypeArray, a) }

func container(t Type, encoding []byte) Value {
	if len(encoding) == 0 {
		return Value{t: t, data: emptyEncoding}
	}
	return Value{t: t, data: asString(encoding)}
}

// Fields reads a document's fields in order. It is for code that walks two documents in step;
// [Doc.All] is simpler.
type Fields struct{ rest []byte }

// Fields returns a reader at the first field.
func (d Doc) Fields() Fields {
	if d.IsEmpty() {
		return Fields{}
	}
	return Fields{d[4 : len(d)-1]}
}

// Next returns the next field. Its value is missing at the end.
func (f *Fields) Next() (string, Value) {
	b := f.rest
	if len(b) == 0 {
		return "", Missing
	}
	end := nameEnd(b)
	v, n := Read(Type(b[0]), b[end+1:])
	f.rest = b[end+1+n:]
	return asString(b[1:end]), v
}

// nameEnd returns the offset of the NUL that ends the name of the element at the start of b. Names
// are short, so a loop beats a call to bytes.IndexByte.
func nameEnd(b []byte) int {
	end := 1
	for b[end] != 0 {
		end++
	}
	return end
}

// All yields the fields in order.
func (d Doc) All() iter.Seq2[string, Value] {
	return func(yield func(string, Value) bool) {
		for f := d.Fields(); len(f.rest) > 0; {
			if !yield(f.Next()) {
				return
			}
		}
	}
}

// Get returns the first field of that name, or a missing value.
func (d Doc) Get(name string) Value {
	for b := d.Fields().rest; len(b) > 0; {
		end := nameEnd(b)
		if asString(b[1:end]) == name {
			v, _ := Read(Type(b[0]), b[end+1:])
			return v
		}
		b = b[end+1+EncodedLength(Type(b[0]), b[end+1:]):]
	}
	return Missing
}

// Has reports whether the document has a field of that name.
func (d Doc) Has(name string) bool { return !d.Get(name).IsMissing() }

// Nested follows a path through embedded documents only. It does not enter arrays.
func (d Doc) Nested(path []string) Value {
	v := d.Value()
	for _, name := range path {
		if v.Type() != TypeDoc {
			return Missing
		}
		v = v.Doc().Get(name)
	}
	return v
}

// At follows a dotted path through embedded documents and array positions. It does not look into
// each element of an array, as filters and expressions do.
func (d Doc) At(path string) Value {
	v := d.Value()
	for name := range strings.SplitSeq(path, ".") {
		v = v.Doc().Get(name)
	}
	return v
}

// First returns the first field. Its value is missing if the document is empty.
func (d Doc) First() (string, Value) {
	f := d.Fields()
	return f.Next()
}

// IsEmpty reports whether the document has no field.
func (d Doc) IsEmpty() bool { return len(d) <= len(emptyEncoding) }

// Len counts the fields.
func (d Doc) Len() int {
	n := 0
	for range d.All() {
		n++
	}
	return n
}

// Depth returns the levels of nesting: 1 for a document that holds no document or array. As in
// mongod, an empty one adds no level.
func (d Doc) Depth() int {
	deepest := 0
	for _, v := range d.All() {
		if inner := v.Doc(); !inner.IsEmpty() {
			deepest = max(deepest, inner.Depth())
		}
	}
	return deepest + 1
}

// All yields the elements with their positions.
func (a Array) All() iter.Seq2[int, Value] {
	return func(yield func(int, Value) bool) {
		for i, f := 0, Doc(a).Fields(); len(f.rest) > 0; i++ {
			if _, v := f.Next(); !yield(i, v) {
				return
			}
		}
	}
}

// At returns the element at position i, or a missing value. It takes time in proportion to i.
func (a Array) At(i int) Value {
	for j, v := range a.All() {
		if j == i {
			return v
		}
	}
	return Missing
}

// Values returns the elements.
func (a Array) Values() []Value {
	var values []Value
	for _, v := range a.All() {
		values = append(values, v)
	}
	return values
}

// IsEmpty reports whether the array has no element.
func (a Array) IsEmpty() bool { return Doc(a).IsEmpty() }

// Len counts the elements.
func (a Array) Len() int { return Doc(a).Len() }
