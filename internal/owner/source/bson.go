package source

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// documentSize returns the length that starts a document, and whether one can have it.
func documentSize(head []byte) (size int, plausible bool) {
	const smallest = 5
	if len(head) < 4 {
		return 0, false
	}
	size = int(int32(binary.LittleEndian.Uint32(head)))
	return size, size >= smallest && size <= value.MaxDocSize
}

// startsWithDocument reads ahead, and returns a reader of the whole stream.
func startsWithDocument(r io.Reader, size int) (whole io.Reader, found bool, err error) {
	first, err := io.ReadAll(io.LimitReader(r, int64(size)))
	return io.MultiReader(bytes.NewReader(first), r), value.Validate(first) == nil, err
}

// A bsonReader reads documents that follow one another. A damaged one leaves no way to trust the
// lengths after it, so it refuses the input.
type bsonReader struct {
	source io.Reader
	count  int64
	doc    []byte
}

func (r *bsonReader) Notes() []string { return []string{"BSON documents"} }

func (r *bsonReader) Check() error { return record.Drain(r) }

func (r *bsonReader) Next() (record.Record, error) {
	r.count++
	err := r.read()
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		err = record.Refuse(r.count, "the file is cut off in the middle of this BSON document")
	case record.UnlessEnd(err) != nil:
		err = &record.Error{Line: r.count, Cause: err}
	}
	return record.Record{Line: r.count, Doc: r.doc}, err
}

func (r *bsonReader) read() error {
	r.doc = append(r.doc[:0], 0, 0, 0, 0)
	if _, err := io.ReadFull(r.source, r.doc); err != nil {
		return err
	}
	size, plausible := documentSize(r.doc)
	if size > value.MaxDocSize {
		return errors.New("this is not BSON, or " + record.ErrTooLarge.Error())
	}
	if !plausible {
		return errors.New("this is not BSON: a document has an impossible length")
	}
	r.doc = slices.Grow(r.doc, size)[:size]
	if _, err := io.ReadFull(r.source, r.doc[4:]); errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	} else if err != nil {
		return err
	}
	return value.Validate(r.doc)
}
