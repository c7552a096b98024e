package source

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/mongoquery/value"
)

const (
	metadataSuffix = ".metadata.json"
	oplogName      = "oplog"
)

// A listing is what one folder of a dump holds.
type listing struct {
	dir string
	// data and metadata give the files that there are for each name, which is the part before the suffix.
	data, metadata map[string][]string
	// folders includes links to folders, and links that lead nowhere.
	folders, others []string
}

func list(dir string) (*listing, error) {
	entries, err := os.ReadDir(dir)
	l := &listing{dir: dir, data: map[string][]string{}, metadata: map[string][]string{}}
	for _, entry := range entries {
		path, name := filepath.Join(dir, entry.Name()), withoutGzip(entry.Name())
		info, err := os.Stat(path)
		dataStem, isData := strings.CutSuffix(name, ".bson")
		metadataStem, isMetadata := strings.CutSuffix(name, metadataSuffix)
		switch {
		case err == nil && info.IsDir() || err != nil && !isData && !isMetadata:
			l.folders = append(l.folders, path)
		case name == "prelude.json" || name == ".DS_Store": // the versions of the tools; a Mac's view of the folder
		case strings.HasPrefix(name, "._"): // a Mac's attributes of the file that has the rest of the name
			l.others = append(l.others, path)
		case isData:
			stem := strings.TrimPrefix(dataStem, bucket.Prefix)
			l.data[stem] = append(l.data[stem], path)
		case isMetadata:
			l.metadata[metadataStem] = append(l.metadata[metadataStem], path)
		default:
			l.others = append(l.others, path)
		}
	}
	return l, err
}

func (l *listing) stems() []string {
	stems := slices.AppendSeq(slices.Collect(maps.Keys(l.data)), maps.Keys(l.metadata))
	slices.Sort(stems)
	return slices.Compact(stems)
}

func (l *listing) hasOplog() bool { return l.data[oplogName] != nil && l.metadata[oplogName] == nil }

// isRoot tells a folder of databases from the folder of one. Collections of its own make it the second,
// whatever is in its subfolders, unless it has what only a whole dump has.
func (l *listing) isRoot() bool {
	return len(l.folders) > 0 && (len(l.stems()) == 0 || l.hasOplog() || slices.Contains(l.folders, filepath.Join(l.dir, "admin")))
}

// dumpFolder reads mongodump's output: a folder of databases, or one of those.
func dumpFolder(dir string, options Options) (*Source, error) {
	top, err := list(dir)
	if err != nil {
		return nil, err
	}
	s := &Source{label: dir}
	if top.isRoot() {
		s.addRoot(top, options)
	} else {
		s.addDatabase(top, options)
	}
	if len(s.Collections) == 0 && s.Oplog == nil {
		return nil, errors.New(strings.Join(append(s.Notes, dir+" is a folder without mongodump's .bson files; name one file to import"), "\n"))
	}
	return s, s.choose(options, !top.isRoot())
}

func (s *Source) addRoot(root *listing, options Options) {
	if root.hasOplog() {
		s.Oplog = root.collection(oplogName, options)
		delete(root.data, oplogName)
	}
	for _, stem := range root.stems() {
		s.leaveOut("is in no database's folder", slices.Concat(root.data[stem], root.metadata[stem])...)
	}
	s.leaveOut("is no part of a dump", root.others...)
	for _, dir := range root.folders {
		if database, err := list(dir); err != nil {
			s.add(&Collection{DB: filepath.Base(dir), Name: "*", Label: dir, Fault: err})
		} else {
			s.addDatabase(database, options)
		}
	}
}

func (s *Source) addDatabase(l *listing, options Options) {
	s.leaveOut("is a folder or a link inside a database's folder", l.folders...)
	s.leaveOut("is no part of a dump", l.others...)
	absolute, err := filepath.Abs(l.dir)
	var found []*Collection
	for _, stem := range l.stems() {
		c := l.collection(stem, options)
		c.DB, c.Fault = filepath.Base(absolute), cmp.Or(c.Fault, err)
		found = append(found, c)
	}
	s.addDumped(found)
}

func (s *Source) leaveOut(why string, paths ...string) {
	for _, path := range paths {
		s.notef("%s %s, and is left out", path, why)
	}
}

// collection returns the collection or view that has the files of a name.
func (l *listing) collection(stem string, options Options) *Collection {
	data, metadata := l.data[stem], l.metadata[stem]
	path := filepath.Join(l.dir, stem+".bson") // if it is absent, opening it says so
	if data != nil {
		path = data[0]
	}
	options.Type = "bson"
	c := fileCollection(path, options)
	c.Name, c.Definition = stem, value.NewDoc()
	if name, err := url.PathUnescape(stem); err == nil {
		c.Name = name
	}
	if metadata != nil {
		c.Fault = c.readMetadata(metadata[0])
	}
	c.unpackBuckets(strings.HasPrefix(filepath.Base(path), bucket.Prefix))
	for _, paths := range [][]string{data, metadata} {
		if len(paths) > 1 {
			c.Fault = fmt.Errorf("%s are files of the same collection; remove one", strings.Join(paths, " and "))
		}
	}
	return c
}

// besideData reads the metadata of a single .bson file, if it has any.
func (c *Collection) besideData(path string) error {
	stem, isDump := strings.CutSuffix(filepath.Base(withoutGzip(path)), ".bson")
	if !isDump {
		return nil
	}
	stem, isBuckets := strings.CutPrefix(stem, bucket.Prefix)
	for _, suffix := range []string{metadataSuffix, metadataSuffix + ".gz"} {
		if err := c.readMetadata(filepath.Join(filepath.Dir(path), stem+suffix)); !errors.Is(err, fs.ErrNotExist) {
			c.Fault = err
			break
		}
	}
	c.Name = strings.TrimPrefix(c.Name, bucket.Prefix)
	c.unpackBuckets(isBuckets)
	return c.Fault
}
