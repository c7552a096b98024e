// Package pack writes and reads the fields of binary formats. A number is an unsigned varint, and
// a byte string follows its length.
package pack

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed reports bytes that end early or run on.
var ErrMalformed = errors.New("malformed encoding")

// Number appends a number.
func Number(dst []byte, n uint64) []byte { return binary.AppendUvarint(dst, n) }

// Bytes appends a byte string.
func Bytes(dst, b []byte) []byte { return append(Number(dst, uint64(len(b))), b...) }

// A Reader takes fields off the front of its input, which they alias. After a field that is cut
// short every field is zero, so a caller reads them all and then asks [Reader.End] once.
type Reader struct {
	rest   []byte
	failed bool
}

// NewReader returns a Reader at the start of b.
func NewReader(b []byte) Reader { return Reader{rest: b} }

// Number reads a number.
func (r *Reader) Number() uint64 {
	n, size := binary.Uvarint(r.rest)
	if size <= 0 {
		r.rest, r.failed = nil, true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

// Bytes reads a byte string.
func (r *Reader) Bytes() []byte { return r.Take(r.Number()) }

// Fill reads len(dst) bytes into dst.
func (r *Reader) Fill(dst []byte) { copy(dst, r.Take(uint64(len(dst)))) }

// Rest reads all that is left.
func (r *Reader) Rest() []byte { return r.Take(uint64(len(r.rest))) }

// More reports whether anything is left.
func (r *Reader) More() bool { return len(r.rest) > 0 }

// End reports whether the fields read were whole and used up the input.
func (r *Reader) End() error {
	if r.failed || r.More() {
		return ErrMalformed
	}
	return nil
}

// Take reads n bytes.
func (r *Reader) Take(n uint64) []byte {
	if n > uint64(len(r.rest)) {
		r.rest, r.failed = nil, true
		return nil
	}
	field := r.rest[:n:n]
	r.rest = r.rest[n:]
	return field
}
