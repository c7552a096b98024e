package exporter

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/archive"
	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// openAhead is how many cursors a dump holds at once. The enclave allows a user 1,000.
	openAhead = 900
	// listTries bounds how often the collections are listed again because they have changed.
	listTries = 10
)

// A Dumped is a collection or a view of a dump. One that could not be read has a Fault, and is left out.
type Dumped struct {
	*archive.Entry
	Documents int64

	options value.Doc
	cursor  *cursor
}

// A Dump is the state of some databases at one moment, ready to be written once.
type Dump struct {
	Collections []*Dumped

	snapshot snapshot
	// opened counts the collections that have had their cursors opened.
	opened int
}

// StartDump fixes the state of a database, or of all if db is empty. A collection's name narrows it further.
//
// No command lists the collections and indexes of a snapshot. So they are listed before and after the
// snapshot is taken, and it counts only if the two lists are the same.
func StartDump(ctx context.Context, runner owner.Runner, db, collection string) (*Dump, error) {
	d := &Dump{snapshot: snapshot{runner: runner}}
	for range listTries {
		settled, err := d.start(ctx, db, collection)
		if settled && err == nil {
			return d, nil
		}
		if d.Close(ctx); err != nil && errcode.Of(err) != errcode.NamespaceNotFound {
			return nil, err
		}
	}
	return nil, errors.New("collections or indexes keep being created or dropped, so no snapshot has a known list of them; try again")
}

func (d *Dump) start(ctx context.Context, db, collection string) (settled bool, err error) {
	if d.Collections, err = list(ctx, d.snapshot.runner, db, collection); err != nil {
		return false, err
	}
	if len(d.Collections) == 0 && db != "" { // a misspelt name must not pass for an empty backup
		return false, fmt.Errorf("there is nothing named %s to dump", strings.TrimSuffix(db+"."+collection, "."))
	}
	d.opened = 0
	if err := d.openUpTo(ctx, 1); err != nil {
		return false, err
	}
	again, err := list(ctx, d.snapshot.runner, db, collection)
	if !slices.EqualFunc(d.Collections, again, func(a, b *Dumped) bool { return a.DB == b.DB && a.Metadata == b.Metadata }) {
		return false, err
	}
	return true, d.openUpTo(ctx, openAhead)
}

// openUpTo opens the next cursors, until the dump has opened so many.
func (d *Dump) openUpTo(ctx context.Context, count int) (err error) {
	for ; d.opened < len(d.Collections) && len(d.snapshot.cursors) < count && err == nil; d.opened++ {
		if c := d.Collections[d.opened]; c.Type != "view" && c.Fault == nil {
			c.cursor, err = d.snapshot.open(ctx, c.DB, c.Collection)
			err = c.blame(err)
		}
	}
	return err
}

// blame makes an error that concerns one collection alone its Fault, so that the others are still dumped.
func (c *Dumped) blame(err error) error {
	if code := errcode.Of(err); code == errcode.ChecksumMismatch || code == errcode.Unauthorized {
		c.Fault, err = err, nil
	}
	return err
}

// Close ends what is left of the dump in the enclave.
func (d *Dump) Close(ctx context.Context) { d.snapshot.close(ctx) }

// writeDocuments writes a collection as mongorestore reads it. It is called for each collection in order.
func (d *Dump) writeDocuments(ctx context.Context, c *Dumped, w io.Writer) error {
	if c.cursor == nil {
		return nil
	}
	out := bufio.NewWriterSize(w, bufferSize)
	add, flush := func(doc value.Doc) error {
		_, err := out.Write(doc)
		return err
	}, out.Flush
	if c.Type == "timeseries" {
		buckets := bucket.NewWriter(out, c.options)
		add, flush = buckets.Add, func() error { return errors.Join(buckets.Flush(), out.Flush()) }
	}
	err := c.cursor.each(ctx, func(doc value.Doc) error {
		c.Documents++
		return add(doc)
	})
	if err = c.blame(err); err == nil {
		err = flush()
	}
	if err != nil {
		return fmt.Errorf("%s.%s: %w", c.DB, c.Collection, err)
	}
	return d.openUpTo(ctx, len(d.snapshot.cursors)+1)
}

// WriteArchive writes the file of mongodump --archive.
func (d *Dump) WriteArchive(ctx context.Context, w io.Writer) error {
	entries := make([]*archive.Entry, len(d.Collections))
	for i, c := range d.Collections {
		entries[i] = c.Entry
	}
	if err := archive.Start(w, entries); err != nil {
		return err
	}
	for _, c := range d.Collections {
		if err := c.Write(w, func(documents io.Writer) error { return d.writeDocuments(ctx, c, documents) }); err != nil {
			return err
		}
	}
	return nil
}

// list returns the collections in order of name.
func list(ctx context.Context, runner owner.Runner, db, collection string) (found []*Dumped, err error) {
	databases := []string{db}
	if db == "" {
		reply, err := runner.Run(ctx, owner.Command("admin", "listDatabases", value.Int32(1), value.F("nameOnly", value.Bool(true))))
		if err != nil {
			return nil, err
		}
		databases = nil
		for _, entry := range reply.Get("databases").Array().All() {
			databases = append(databases, entry.Doc().Get("name").Str())
		}
	}
	for _, db := range databases {
		err := owner.Each(ctx, runner, owner.Command(db, "listCollections", value.Int32(1)), func(info value.Doc) error {
			name := info.Get("name").Str()
			if collection != "" && name != collection || name == "system.views" || strings.HasPrefix(name, bucket.Prefix) { // those two repeat other entries
				return nil
			}
			c, err := describe(ctx, runner, db, info)
			found = append(found, c)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	slices.SortFunc(found, func(a, b *Dumped) int { return strings.Compare(a.DB+"\x00"+a.Collection, b.DB+"\x00"+b.Collection) })
	return found, nil
}

// describe makes the metadata of what listCollections has listed.
func describe(ctx context.Context, runner owner.Runner, db string, info value.Doc) (c *Dumped, err error) {
	c = &Dumped{Entry: &archive.Entry{DB: db, Collection: info.Get("name").Str(), Type: info.Get("type").Str()}, options: info.Get("options").Doc()}
	var indexes, searchIndexes value.ArrayBuilder
	if c.Type != "view" {
		err = owner.Each(ctx, runner, owner.Command(db, "listIndexes", info.Get("name")), func(index value.Doc) error {
			indexes.Add(index.Value())
			return nil
		})
	}
	if c.Type == "collection" && err == nil {
		list := owner.Command(db, "aggregate", info.Get("name"), value.F("pipeline", source.ListSearchIndexes.Value()), value.F("cursor", value.NewDoc().Value()))
		err = owner.Each(ctx, runner, list, func(index value.Doc) error {
			searchIndexes.Add(source.SearchIndex(index).Value())
			return nil
		})
	}
	metadata := value.NewDoc(value.F("options", c.options.Value()), value.F("indexes", indexes.Array().Value()),
		value.F("collectionName", info.Get("name")), value.F("type", info.Get("type")))
	if _, uuid := info.At("info.uuid").Binary(); len(uuid) > 0 {
		metadata = metadata.With("uuid", value.String(fmt.Sprintf("%x", uuid)))
	}
	if searchIndexes.Len() > 0 {
		metadata = metadata.With(source.SearchIndexesField, searchIndexes.Array().Value())
	}
	c.Metadata = extjson.Format(metadata)
	return c, c.blame(err)
}
