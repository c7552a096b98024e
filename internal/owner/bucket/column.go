package bucket

import (
	"encoding/binary"
	"io"

	"example.com/qshield/mongoquery/value"
)

// A compressed column is a run of blocks, each of which starts with a control byte:
//
//	00              the end of the column, or of an interleaved run
//	a BSON type     00 and a value, written out
//	8n to Dn        n+1 words of differences from the value before; the first digit is the scale of doubles
//	F0, F1, F2      a reference document, and then the blocks of its fields, interleaved
//
// In an interleaved run, each field of the reference that is no document or array is a stream. The
// streams take their blocks from the column as they need them, in the order of the fields. With F0,
// an array counts as one value; with F2, the reference is itself an array.
const (
	interleavedObjects = 0xF0
	interleavedArray   = 0xF2
	// maxStreams bounds the memory of an interleaved run.
	maxStreams = 1 << 16
)

// An input is the unread part of a column.
type input struct{ rest []byte }

func (in *input) take(n int) ([]byte, error) {
	if n < 0 || n > len(in.rest) {
		return nil, errDamaged
	}
	taken := in.rest[:n]
	in.rest = in.rest[n:]
	return taken, nil
}

// control returns the next control byte without taking it. A column that is cut off gives an invalid one.
func (in *input) control() byte {
	if len(in.rest) == 0 {
		return 0xEF
	}
	return in.rest[0]
}

// value takes an encoded value, and checks it as the only field of a document.
func (in *input) value(t value.Type) (value.Value, error) {
	length, valid := encodedLength(t, in.rest)
	encoded, err := in.take(length)
	if !valid || err != nil {
		return value.Missing, errDamaged
	}
	doc := binary.LittleEndian.AppendUint32(nil, uint32(length+7))
	doc = append(append(append(doc, byte(t), 0), encoded...), 0)
	if value.Validate(doc) != nil {
		return value.Missing, errDamaged
	}
	return value.Doc(doc).Get(""), nil
}

// encodedLength is [value.EncodedLength] for bytes that may be cut off.
func encodedLength(t value.Type, b []byte) (int, bool) {
	if t == value.TypeRegex {
		for i, ends := 0, 0; i < len(b); i++ {
			if b[i] == 0 {
				if ends++; ends == 2 {
					return i + 1, true
				}
			}
		}
		return 0, false
	}
	var head [4]byte // no other type needs more to tell its length
	copy(head[:], b)
	if t.Rank() == 0 {
		return 0, false
	}
	return value.EncodedLength(t, head[:]), true
}

type compressedColumn struct {
	input
	plain stream
	// In an interleaved run, reference is set and fields has its streams.
	reference   value.Value
	opensArrays bool
	fields      []*stream
}

func (c *compressedColumn) next() (value.Value, error) {
	for {
		switch control := c.control(); {
		case c.fields != nil && (c.fields[0].pending() || control != 0):
			v, _, err := c.assemble(c.reference, c.fields)
			if !v.IsMissing() {
				c.plain.restart(v)
			}
			return v, err
		case c.fields != nil:
			c.rest, c.fields = c.rest[1:], nil
		case c.plain.pending():
			return c.plain.next(&c.input)
		case control == 0:
			return value.Missing, io.EOF
		case control >= interleavedObjects && control <= interleavedArray:
			if err := c.interleave(control); err != nil {
				return value.Missing, err
			}
		default:
			return c.plain.next(&c.input)
		}
	}
}

func (c *compressedColumn) interleave(control byte) (err error) {
	t := value.TypeDoc
	if control == interleavedArray {
		t = value.TypeArray
	}
	c.rest, c.opensArrays = c.rest[1:], control != interleavedObjects
	if c.reference, err = c.value(t); err != nil {
		return err
	}
	if c.addStreams(c.reference); len(c.fields) == 0 || len(c.fields) > maxStreams {
		return errDamaged
	}
	return nil
}

func (c *compressedColumn) opens(v value.Value) bool {
	return v.Type() == value.TypeDoc || v.Type() == value.TypeArray && c.opensArrays
}

func (c *compressedColumn) addStreams(parent value.Value) {
	for _, v := range parent.Doc().All() {
		if c.opens(v) {
			c.addStreams(v)
		} else if len(c.fields) <= maxStreams {
			s := &stream{}
			s.restart(v)
			c.fields = append(c.fields, s)
		}
	}
}

// assemble builds a value in the shape of a part of the reference, and returns the streams after that
// part. A document whose fields are all missing is missing itself, and an empty one is always there.
func (c *compressedColumn) assemble(shape value.Value, streams []*stream) (v value.Value, rest []*stream, err error) {
	if !c.opens(shape) {
		v, err = streams[0].next(&c.input)
		return v, streams[1:], err
	}
	var b value.Builder
	for name, inner := range shape.Doc().All() {
		if v, streams, err = c.assemble(inner, streams); err != nil {
			return value.Missing, nil, err
		}
		if b.Add(name, v); b.Size() > value.MaxDocSize {
			return value.Missing, nil, errDamaged
		}
	}
	switch doc := b.Doc(); {
	case doc.IsEmpty() && !shape.Doc().IsEmpty():
		return value.Missing, streams, nil
	case shape.Type() == value.TypeArray:
		return value.Array(doc).Value(), streams, nil
	default:
		return doc.Value(), streams, nil
	}
}
