package source

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/text"
	"example.com/qshield/mongoquery/value"
)

// readMetadata reads the file that mongodump puts beside a collection's data.
func (c *Collection) readMetadata(path string) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // only read
	var written string
	content, _, err := gunzip(f)
	if err == nil {
		written, err = text.ReadUnicode(content)
	}
	if err == nil {
		err = c.parseMetadata(written)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// parseMetadata takes the name, the options and the indexes. Old tools wrote the shell's notation, and
// nothing at all for a collection without options.
func (c *Collection) parseMetadata(written string) error {
	if written = strings.TrimSpace(written); written == "" {
		return nil
	}
	// The lenient parser comes second, since it would take a validator's $regex operator for a value.
	metadata, n, err := new(extjson.Parser).Parse([]byte(written))
	if err != nil {
		metadata, n, err = (&extjson.Parser{Lenient: true}).Parse([]byte(written))
	}
	if err != nil {
		return err
	}
	options, indexes := metadata.Get("options"), metadata.Get("indexes")
	if n < len(written) || !options.IsNullish() && options.Type() != value.TypeDoc || !indexes.IsNullish() && indexes.Type() != value.TypeArray {
		return errors.New("this is not one JSON document with a collection's options and indexes")
	}
	if name := metadata.Get("collectionName"); name.Type() == value.TypeString && name.Str() != "" {
		c.Name = name.Str()
	}
	c.define(options.Doc())
	for _, index := range indexes.Array().All() {
		c.Indexes = append(c.Indexes, index.Doc())
	}
	for _, index := range metadata.Get(SearchIndexesField).Array().All() {
		c.SearchIndexes = append(c.SearchIndexes, index.Doc())
	}
	return nil
}

func (c *Collection) define(options value.Doc) {
	c.Definition = options.Value().Doc()
	if options.Has("viewOn") {
		c.Open = nil
	}
}

// unpackBuckets makes a collection whose documents are buckets give their measurements instead.
func (c *Collection) unpackBuckets(isBuckets bool) {
	series, open := c.Definition.Get("timeseries").Doc(), c.Open
	switch {
	case !isBuckets || c.Fault != nil:
	case series == nil || open == nil:
		c.Fault = fmt.Errorf("%s holds time-series buckets, but no metadata names their time field", c.Label)
	default:
		c.Open = func(ctx context.Context) (*Input, error) {
			in, err := open(ctx)
			if err == nil {
				in.Reader = bucket.NewReader(in.Reader, series)
			}
			return in, err
		}
	}
}

// addDumped takes one database's collections. Servers before 3.0 listed its indexes in system.indexes,
// and the oldest dumps have them nowhere else.
func (s *Source) addDumped(found []*Collection) {
	for _, c := range found {
		if c.Name != "system.indexes" || c.Open == nil {
			s.add(c)
		} else if err := takeIndexes(c, found); err != nil {
			s.Collections = append(s.Collections, &Collection{DB: c.DB, Name: c.Name, Label: c.Label, Fault: err})
		}
	}
}

func takeIndexes(listed *Collection, collections []*Collection) error {
	const most = 64 << 20
	if listed.Fault != nil {
		return listed.Fault
	}
	in, err := listed.Open(context.Background()) // it is small, so it need not be interrupted
	if err != nil {
		return err
	}
	size, byName := 0, map[string][]value.Doc{}
	err = record.Each(in, func(rec record.Record) error {
		if size += len(rec.Doc); size > most {
			return fmt.Errorf("it has more than %d MiB of indexes", most>>20)
		}
		_, name, _ := strings.Cut(rec.Doc.Get("ns").Str(), ".")
		byName[strings.Clone(name)] = append(byName[name], slices.Clone(rec.Doc))
		return nil
	})
	for _, c := range collections {
		if c.Indexes == nil {
			c.Indexes = byName[c.Name]
		}
	}
	return errors.Join(in.Locate(err), in.Close())
}
