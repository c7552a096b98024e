// Package source finds the collections in what an owner brings: a file, standard input, a mongodump
// folder or a live MongoDB. Each can be read more than once, and always from its start.
package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/table"
	"example.com/qshield/mongoquery/value"
)

// Options are the owner's flags. The zero value detects everything.
type Options struct {
	// DB and Collection name the target, or choose among several sources.
	DB, Collection string
	// Type is json, csv, tsv, bson or xlsx.
	Type      string
	Encoding  string
	JSONArray bool
	Table     table.Options
}

// A Source is a list of collections. Its views come last.
type Source struct {
	Collections []*Collection
	// Notes names what was passed over.
	Notes []string

	close func() error
}

// Close releases what the collections are read from.
func (s *Source) Close() error {
	if s.close == nil {
		return nil
	}
	return s.close()
}

// A Collection is a run of records, with the name that it is to have.
type Collection struct {
	DB, Name string
	// Label names the origin in messages, and Identity tells it from any other.
	Label, Identity string
	// Definition has the options of the create command, and is nil if the origin does not know them.
	Definition value.Doc
	Indexes    []value.Doc
	// Open starts at the first record. It is nil for a view.
	Open func(context.Context) (*Input, error)
}

// Namespace returns DB.NAME.
func (c *Collection) Namespace() string { return c.DB + "." + c.Name }

// An Input is one reading of a collection.
type Input struct {
	record.Reader
	// Progress returns the part that has been read, from 0 to 1.
	Progress func() float64
	Close    func() error

	label string
	// counted means that records have numbers instead of lines.
	counted bool
	notes   func() []string
}

// Notes adds what is known of the container to the reader's notes.
func (in *Input) Notes() []string {
	if in.notes == nil {
		return in.Reader.Notes()
	}
	return append(in.notes(), in.Reader.Notes()...)
}

// Place names a record's origin.
func (in *Input) Place(line int64) string {
	if in.counted {
		return fmt.Sprintf("%s: record %d", in.label, line)
	}
	return fmt.Sprintf("%s: line %d", in.label, line)
}

// Locate adds the origin to a reader's error.
func (in *Input) Locate(err error) error {
	if at, ok := errors.AsType[*record.Error](err); ok {
		return fmt.Errorf("%s: %w", in.Place(at.Line), at.Cause)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", in.label, err)
	}
	return nil
}

// defaultDB is mongoimport's.
const defaultDB = "test"

// Path returns the collections of a file or a folder.
func Path(path string, options Options) (*Source, error) {
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return dumpFolder(path, options)
	case !info.Mode().IsRegular():
		pipe, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer pipe.Close() //nolint:errcheck // only read
		return Stream(pipe, path, options)
	}
	c, err := fileCollection(path, options)
	if err != nil {
		return nil, err
	}
	if stem, isDump := strings.CutSuffix(withoutGzip(path), ".bson"); isDump {
		err = c.readMetadata(stem)
	}
	c.DB, c.Name = cmp.Or(options.DB, defaultDB), cmp.Or(options.Collection, c.Name)
	return &Source{Collections: []*Collection{c}}, err
}

func fileCollection(path string, options Options) (*Collection, error) {
	absolute, err := filepath.Abs(path)
	name := filepath.Base(withoutGzip(path))
	for _, suffix := range []string{".zip", filepath.Ext(strings.TrimSuffix(name, ".zip"))} {
		name = strings.TrimSuffix(name, suffix)
	}
	return &Collection{Name: name, Label: path, Identity: absolute, Open: func(ctx context.Context) (*Input, error) {
		f, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		in, err := openFile(ctx, f, path, options)
		if err != nil {
			return nil, errors.Join(err, f.Close())
		}
		inner := in.Close
		in.Close = func() error { return errors.Join(inner(), f.Close()) }
		return in, nil
	}}, err
}

// Stream returns the collection in a stream, which it first copies to a temporary file with no name.
func Stream(r io.Reader, label string, options Options) (*Source, error) {
	if options.Collection == "" {
		return nil, fmt.Errorf("%s has no name to give the collection; pass --collection", label)
	}
	f, digest, err := spool(r)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", label, err)
	}
	return &Source{close: f.Close, Collections: []*Collection{{
		DB: cmp.Or(options.DB, defaultDB), Name: options.Collection, Label: label, Identity: digest,
		Open: func(ctx context.Context) (*Input, error) { return openFile(ctx, f, label, options) },
	}}}, nil
}
