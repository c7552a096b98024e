package source

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

const metadataSuffix = ".metadata.json"

// dumpFolder reads mongodump's output: a folder of databases, or one of those.
func dumpFolder(dir string, options Options) (*Source, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	s := &Source{}
	for _, entry := range entries {
		if entry.IsDir() {
			if err := s.addDumped(filepath.Join(dir, entry.Name()), options); err != nil {
				return nil, err
			}
		}
	}
	if len(s.Collections) == 0 {
		if err := s.addDumped(dir, options); err != nil {
			return nil, err
		}
	} else if slices.ContainsFunc(entries, func(e fs.DirEntry) bool { return withoutGzip(e.Name()) == "oplog.bson" }) {
		s.Notes = append(s.Notes, "oplog.bson is not replayed, so writes that were made during the dump may be missing")
	}
	if len(s.Collections) == 0 {
		return nil, fmt.Errorf("%s is a folder without mongodump's .bson files; name one file to import", dir)
	}
	return s, s.choose(options)
}

func (s *Source) addDumped(dir string, options Options) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return err
	}
	data := map[string]string{}
	var stems []string
	for _, entry := range entries {
		name := withoutGzip(entry.Name())
		if stem, found := strings.CutSuffix(name, ".bson"); found {
			stems, data[stem] = append(stems, stem), entry.Name()
		} else if stem, found := strings.CutSuffix(name, metadataSuffix); found {
			stems = append(stems, stem)
		}
	}
	slices.Sort(stems)
	for _, stem := range slices.Compact(stems) {
		c, err := fileCollection(filepath.Join(dir, cmp.Or(data[stem], stem+".bson")), options)
		if err != nil {
			return err
		}
		c.DB, c.Name, c.Definition = filepath.Base(absolute), stem, value.NewDoc()
		if name, err := url.PathUnescape(stem); err == nil {
			c.Name = name
		}
		if err := c.readMetadata(filepath.Join(dir, stem)); err != nil {
			return err
		}
		s.add(c)
	}
	return nil
}

// readMetadata takes the name, options and indexes from the file that mongodump puts beside the data.
func (c *Collection) readMetadata(stem string) error {
	f, err := os.Open(stem + metadataSuffix)
	if errors.Is(err, fs.ErrNotExist) {
		f, err = os.Open(stem + metadataSuffix + ".gz")
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	defer f.Close() //nolint:errcheck // only read
	metadata, err := readDocument(f)
	if err != nil {
		return fmt.Errorf("%s: %w", f.Name(), err)
	}
	c.Name = cmp.Or(metadata.Get("collectionName").Str(), c.Name)
	c.define(metadata.Get("options").Doc())
	for _, index := range metadata.Get("indexes").Array().All() {
		c.Indexes = append(c.Indexes, index.Doc())
	}
	return nil
}

func readDocument(r io.Reader) (value.Doc, error) {
	content, _, err := gunzip(r)
	if err != nil {
		return nil, err
	}
	written, err := io.ReadAll(io.LimitReader(content, value.MaxDocSize))
	if err != nil {
		return nil, err
	}
	doc, _, err := (&extjson.Parser{Lenient: true}).Parse(written)
	return doc, err
}
