// Package archive reads and writes the file of mongodump --archive. Each of its parts is a BSON document:
//
//	magic | header | {db, collection, metadata, type}... | FFFFFFFF
//	then, in any order:   {db, collection, EOF: false} | document... | FFFFFFFF     a segment
//	                      {db, collection, EOF: true, CRC} | FFFFFFFF               a collection's end
//
// The CRC is the CRC-64 (ECMA) of all the collection's documents. The oplog is the collection "oplog" of
// the database "". A time-series collection's segments are those of its buckets.
package archive

import (
	"bufio"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc64"
	"io"
	"slices"

	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/mongoquery/value"
)

// Magic starts an archive.
const Magic = "\x6d\xe2\x99\x81"

const (
	terminator = "\xff\xff\xff\xff"
	// maxIndex bounds the memory of the entries and of the places of their segments.
	maxIndex = 256 << 20
	// maxPart leaves room for an oplog entry, which holds a whole document and more.
	maxPart = value.MaxDocSize + 16<<10
)

var (
	crcTable  = crc64.MakeTable(crc64.ECMA)
	errCutOff = errors.New("the archive is cut off")
)

// An Entry is a collection or a view.
type Entry struct {
	DB, Collection string
	// Metadata is the JSON that a dump folder has in a .metadata.json file.
	Metadata string
	// Type is collection, view or timeseries. Old archives leave it empty.
	Type string
	// Fault is set if the documents are not all there, or not as they were written.
	Fault error

	segments []segment
	crc      uint64
	ended    bool
}

type segment struct{ offset, length int64 }

type namespace struct{ db, collection string }

func (e *Entry) data() namespace {
	if e.Type == "timeseries" {
		return namespace{e.DB, bucket.Prefix + e.Collection}
	}
	return namespace{e.DB, e.Collection}
}

// Open returns the entry's documents, and their size, from the bytes that [Scan] has read.
func (e *Entry) Open(archive io.ReaderAt) (documents io.Reader, size int64) {
	readers := make([]io.Reader, len(e.segments))
	for i, s := range e.segments {
		readers[i], size = io.NewSectionReader(archive, s.offset, s.length), size+s.length
	}
	return io.MultiReader(readers...), size
}

type scanner struct {
	in      *bufio.Reader
	offset  int64
	part    []byte
	held    int
	entries []*Entry
	byData  map[namespace]*Entry
}

// Scan reads an archive through, to find and check each entry's segments. Damage is the Fault of the
// entries that had not ended before it. It is the error only if it leaves no entry to blame.
func Scan(r io.Reader) ([]*Entry, error) {
	s := &scanner{in: bufio.NewReaderSize(r, 64<<10), byData: map[namespace]*Entry{}}
	if err := s.prelude(); err != nil {
		return nil, err
	}
	damage := s.body()
	unblamed := damage
	for _, e := range s.entries {
		if !e.ended && e.Type != "view" {
			e.Fault, unblamed = cmp.Or(damage, errCutOff), nil
		}
	}
	return s.entries, unblamed
}

func (s *scanner) damaged(cause string) error {
	return fmt.Errorf("the archive is damaged before byte %d: %s", s.offset, cause)
}

func (s *scanner) read(into []byte) error {
	n, err := io.ReadFull(s.in, into)
	if s.offset += int64(n); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errCutOff
	}
	return err
}

// next returns the next document without checking its content, or nil for a terminator.
func (s *scanner) next() ([]byte, error) {
	s.part = append(s.part[:0], 0, 0, 0, 0)
	if err := s.read(s.part); err != nil || string(s.part) == terminator {
		return nil, err
	}
	size := int(binary.LittleEndian.Uint32(s.part))
	if size < 5 || size > maxPart {
		return nil, s.damaged("a document has an impossible length")
	}
	s.part = slices.Grow(s.part, size)[:size]
	return s.part, s.read(s.part[4:])
}

// header is next for the archive's own documents. They are copied, since entries keep their texts.
func (s *scanner) header() (value.Doc, error) {
	part, err := s.next()
	if err != nil || part == nil {
		return nil, err
	}
	if value.Validate(part) != nil {
		return nil, s.damaged("a header is not BSON")
	}
	return slices.Clone(part), nil
}

func (s *scanner) hold(size int) error {
	if s.held += size; s.held > maxIndex {
		return fmt.Errorf("the archive lists more than %d MiB of collections and segments", maxIndex>>20)
	}
	return nil
}

func (s *scanner) prelude() error {
	magic := make([]byte, len(Magic))
	if err := s.read(magic); err != nil || string(magic) != Magic {
		return errors.New("this is not an archive of mongodump")
	}
	header, err := s.header()
	if err != nil {
		return err
	}
	if version := header.Get("version").Str(); version != formatVersion {
		return fmt.Errorf("the archive has the format %.20q, and only %s is known", version, formatVersion)
	}
	for {
		doc, err := s.header()
		if doc == nil {
			return err
		}
		e := &Entry{DB: doc.Get("db").Str(), Collection: doc.Get("collection").Str(), Metadata: doc.Get("metadata").Str(), Type: doc.Get("type").Str()}
		if s.byData[e.data()] != nil {
			return s.damaged("a collection is listed twice")
		}
		s.entries, s.byData[e.data()] = append(s.entries, e), e
		if err := s.hold(len(doc) + 256); err != nil {
			return err
		}
	}
}

func (s *scanner) body() error {
	for {
		if _, err := s.in.Peek(1); errors.Is(err, io.EOF) {
			return nil
		}
		header, err := s.header()
		if err != nil {
			return err
		}
		e := s.byData[namespace{header.Get("db").Str(), header.Get("collection").Str()}]
		if e == nil || e.ended {
			return s.damaged("a segment belongs to no collection that is listed and open")
		}
		if err := s.segment(e); err != nil {
			return err
		}
		if e.ended = header.Get("EOF").Truthy(); e.ended && uint64(header.Get("CRC").Int64()) != e.crc {
			e.Fault = errors.New("the archive is damaged: the documents do not match their checksum")
		}
	}
}

func (s *scanner) segment(e *Entry) error {
	found := segment{offset: s.offset}
	for {
		doc, err := s.next()
		if err != nil {
			return err
		}
		if doc == nil {
			e.segments = append(e.segments, found)
			return s.hold(64)
		}
		found.length, e.crc = found.length+int64(len(doc)), crc64.Update(e.crc, crcTable, doc)
	}
}
