package source

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"example.com/qshield/internal/owner/archive"
	"example.com/qshield/internal/owner/text"
	"example.com/qshield/mongoquery/value"
)

// fromArchive returns the collections in a file of mongodump --archive, or nil if it is another kind of
// file. They are read from that file, or from an unpacked copy if it is gzipped.
func fromArchive(ctx context.Context, f *os.File, label, identity string, options Options) (*Source, error) {
	file, err := meter(ctx, f)
	if err != nil {
		return nil, err
	}
	content, packed, err := gunzip(io.NewSectionReader(file, 0, file.size))
	found := false
	if err == nil {
		found, err = startsWith(content, archive.Magic)
	}
	switch {
	case !found && options.Archive:
		return nil, errors.Join(fmt.Errorf("%s is not an archive of mongodump; import it without --archive", label), err)
	case !found: // the reader of its own kind reports any error
		return nil, nil
	}
	s := &Source{label: label}
	var whole io.Reader = content
	if packed {
		if f, err = unnamedFile(); err != nil {
			return nil, err
		}
		s.closers, whole = append(s.closers, f.Close), io.TeeReader(content, f)
	}
	entries, err := archive.Scan(whole)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", label, err), s.Close())
	}
	var databases []string
	byDB := map[string][]*Collection{}
	for _, entry := range entries {
		c := archived(entry, f, label, identity)
		if c.Path = label; entry.DB == "" && entry.Collection == oplogName {
			s.Oplog = c
		} else if byDB[entry.DB] = append(byDB[entry.DB], c); len(byDB[entry.DB]) == 1 {
			databases = append(databases, entry.DB)
		}
	}
	for _, db := range databases {
		s.addDumped(byDB[db])
	}
	if err := s.choose(options, false); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func archived(entry *archive.Entry, f *os.File, label, identity string) *Collection {
	c := &Collection{DB: entry.DB, Name: entry.Collection, Definition: value.NewDoc()}
	label = fmt.Sprintf("%s (%s)", label, c.Namespace())
	c.Label, c.Identity = label, identity+"\x00"+c.Namespace()
	c.Open = func(ctx context.Context) (*Input, error) {
		file := &meteredFile{ctx: ctx, file: f}
		documents, size := entry.Open(file)
		file.size = size
		reader := &bsonReader{source: bufio.NewReaderSize(documents, text.SampleSize)}
		return &Input{Reader: reader, Progress: file.progress, Close: func() error { return nil }, label: label, counted: true}, nil
	}
	if err := errors.Join(entry.Fault, c.parseMetadata(entry.Metadata)); err != nil {
		c.Fault = fmt.Errorf("%s: %w", label, err)
	}
	c.unpackBuckets(entry.Type == "timeseries")
	return c
}
