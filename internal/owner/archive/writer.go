package archive

import (
	"hash/crc64"
	"io"

	"example.com/qshield/mongoquery/value"
)

const (
	formatVersion = "0.1"
	// serverVersion is that of the MongoDB which QShield presents. mongorestore compares it with its target's.
	serverVersion = "7.0.0"
)

// Start writes the list of entries. [Entry.Write] must then be called for each of them.
func Start(w io.Writer, entries []*Entry) error {
	out := append([]byte(Magic), value.NewDoc(
		value.F("concurrent_collections", value.Int32(1)), value.F("version", value.String(formatVersion)),
		value.F("server_version", value.String(serverVersion)), value.F("tool_version", value.String("qshield")),
	)...)
	for _, e := range entries {
		out = append(out, value.NewDoc(
			value.F("db", value.String(e.DB)), value.F("collection", value.String(e.Collection)),
			value.F("metadata", value.String(e.Metadata)), value.F("size", value.Int32(0)), value.F("type", value.String(e.Type)),
		)...)
	}
	_, err := w.Write(append(out, terminator...))
	return err
}

// Write writes, as one segment, the documents that fill passes to its writer, and then the entry's end.
// An entry that has a Fault by then gets no end, so that no reader takes it for whole.
func (e *Entry) Write(w io.Writer, fill func(io.Writer) error) error {
	sum := crc64.New(crcTable)
	documents := &segmentWriter{Writer: w, header: e.header(false, 0)}
	if err := fill(io.MultiWriter(documents, sum)); err != nil {
		return err
	}
	var end []byte
	if documents.header == nil {
		end = []byte(terminator)
	}
	if e.Fault == nil {
		end = append(append(end, e.header(true, sum.Sum64())...), terminator...)
	}
	_, err := w.Write(end)
	return err
}

func (e *Entry) header(isEnd bool, crc uint64) value.Doc {
	return value.NewDoc(value.F("db", value.String(e.DB)), value.F("collection", value.String(e.data().collection)),
		value.F("EOF", value.Bool(isEnd)), value.F("CRC", value.Int64(int64(crc))))
}

// A segmentWriter writes the header just before the first document, since a segment cannot be empty.
type segmentWriter struct {
	io.Writer
	header []byte
}

func (s *segmentWriter) Write(p []byte) (int, error) {
	if s.header != nil {
		if _, err := s.Writer.Write(s.header); err != nil {
			return 0, err
		}
		s.header = nil
	}
	return s.Writer.Write(p)
}
