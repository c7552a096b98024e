package window

import "example.com/qshield/mongoquery/value"

// A row is a document, its sort field if there is just one, and then the input of each output.
type row []value.Value

const (
	rowDoc = iota
	rowKey
	rowInputs
)

func (r row) size() int {
	const valueSize = 32
	size := 2 * valueSize // the slice, and its place in a list that may double
	for _, v := range r {
		size += valueSize + v.Size()
	}
	return size
}

// encodeRow appends each value's type byte and encoding.
func encodeRow(dst []byte, r *row) []byte {
	for _, v := range *r {
		dst = v.Append(append(dst, byte(v.Type())))
	}
	return dst
}

func decodeRow(b []byte) (r row) {
	for len(b) > 0 {
		v, n := value.Read(value.Type(b[0]), b[1:])
		r, b = append(r, v), b[1+n:]
	}
	return r
}
