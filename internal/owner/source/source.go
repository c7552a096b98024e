// Package source finds the collections in what an owner brings: a file, standard input, a mongodump
// folder or archive, or a live MongoDB. Each can be read more than once, and always from its start.
package source

import (
	"context"
	"errors"
	"fmt"

	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/table"
	"example.com/qshield/mongoquery/value"
)

// Options are the owner's flags. The zero value detects everything.
type Options struct {
	// DB and Collection name the target, or choose among several sources.
	DB, Collection string
	// Type is json, csv, tsv, bson, xlsx or parquet.
	Type      string
	Encoding  string
	JSONArray bool
	Table     table.Options

	// Archive means that the input must be an archive of mongodump.
	Archive bool
	// Replace means that the targets will be dropped. DB and Collection must then name what a dump has.
	Replace bool
	// Include, Exclude, From and To are the patterns of --nsInclude, --nsExclude, --nsFrom and --nsTo.
	Include, Exclude, From, To []string
	// NoIndexes and NoOptions leave those parts of a dump out, and Oplog asks for its oplog.
	NoIndexes, NoOptions, Oplog bool
	ConvertLegacyIndexes        bool
}

// A Source is a list of collections. Its views come last.
type Source struct {
	Collections []*Collection
	// Oplog holds the writes that were made during a dump. It is nil unless it is to be replayed.
	Oplog *Collection
	// Notes names what was passed over.
	Notes []string

	label   string
	closers []func() error
}

// Close releases what the collections are read from.
func (s *Source) Close() (err error) {
	for _, closer := range s.closers {
		err = errors.Join(err, closer())
	}
	return err
}

func (s *Source) notef(format string, args ...any) {
	s.Notes = append(s.Notes, fmt.Sprintf(format, args...))
}

// A Collection is a run of records, with the name that it is to have.
type Collection struct {
	DB, Name string
	// Label names the origin in messages, and Identity tells it from any other.
	Label, Identity string
	// Path is the file that is read, if any.
	Path string
	// Fault is set if the collection cannot be read. It names the origin.
	Fault error
	// Notes tells what was changed in the definition and the indexes.
	Notes []string
	// Definition has the options of the create command, and is nil if the origin does not know them.
	Definition value.Doc
	// Indexes are as createIndexes takes them, and SearchIndexes as createSearchIndexes does.
	Indexes, SearchIndexes []value.Doc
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
