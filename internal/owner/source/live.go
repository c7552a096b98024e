package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	driver "go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/mongoquery/value"
)

// reachWithin replaces the driver's 30 seconds, unless the URI has its own.
const reachWithin = 5 * time.Second

// Live returns the collections of a database in a running MongoDB: the one that the URI names, or else
// the one of --db. It only reads.
func Live(ctx context.Context, uri string, options Options) (*Source, error) {
	parsed, err := connstring.ParseAndValidate(uri)
	if err != nil {
		return nil, fmt.Errorf("--from: %w; its form is mongodb://HOST:PORT/DB", err)
	}
	db := parsed.Database
	if db == "" || IsServersOwn(db, "") { // there, it only says where the user is defined
		db = options.DB
	}
	if db == "" {
		return nil, errors.New("name the database to copy, in the URI or with --db")
	}
	if err := options.suit("bson"); err != nil {
		return nil, err
	}
	client, err := mongo.Connect(driver.Client().SetServerSelectionTimeout(reachWithin).ApplyURI(uri))
	if err != nil {
		return nil, fmt.Errorf("--from: %w", err)
	}
	server := strings.Join(parsed.Hosts, ",")
	s := &Source{label: server, closers: []func() error{func() error { return client.Disconnect(context.WithoutCancel(ctx)) }}}
	if err := s.addLive(ctx, client.Database(db), server, options.Collection); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot read %s on %s: %w", db, server, err), s.Close())
	}
	if err := s.choose(options, true); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Source) addLive(ctx context.Context, db *mongo.Database, server, only string) error {
	filter := bson.M{}
	if only != "" {
		filter["name"] = only
	}
	listed, err := db.ListCollectionSpecifications(ctx, filter)
	if err != nil {
		return err
	}
	slices.SortFunc(listed, func(a, b mongo.CollectionSpecification) int { return strings.Compare(a.Name, b.Name) })
	for _, spec := range listed {
		if strings.HasPrefix(spec.Name, bucket.Prefix) { // its measurements are read under their own name
			continue
		}
		from := db.Collection(spec.Name)
		c := &Collection{DB: db.Name(), Name: spec.Name}
		c.Label, c.Identity = c.Namespace(), server+"/"+c.Namespace()
		c.Open = func(ctx context.Context) (*Input, error) { return openLive(ctx, from, c.Label) }
		c.define(value.Doc(spec.Options))
		s.add(c)
	}
	for _, c := range s.Collections {
		if c.Open != nil {
			if c.Indexes, err = liveIndexes(ctx, db.Collection(c.Name)); err != nil {
				c.Fault = fmt.Errorf("%s: %w", c.Label, err)
			}
			c.SearchIndexes = liveSearchIndexes(ctx, db.Collection(c.Name))
		}
	}
	if len(s.Collections) == 0 {
		return errors.New(strings.TrimSpace("it has no collection " + only))
	}
	return nil
}

func liveIndexes(ctx context.Context, from *mongo.Collection) (indexes []value.Doc, err error) {
	cursor, err := from.Indexes().List(ctx)
	if err != nil {
		return nil, err
	}
	for cursor.Next(ctx) {
		indexes = append(indexes, value.Doc(slices.Clone(cursor.Current)))
	}
	return indexes, errors.Join(cursor.Err(), cursor.Close(ctx))
}

// liveSearchIndexes finds none on a server that refuses to list them, as all do that have no search.
func liveSearchIndexes(ctx context.Context, from *mongo.Collection) (indexes []value.Doc) {
	cursor, err := from.SearchIndexes().List(ctx, nil)
	for err == nil && cursor.Next(ctx) { // reading to its end closes it
		indexes = append(indexes, SearchIndex(value.Doc(cursor.Current)))
	}
	return indexes
}

func openLive(ctx context.Context, from *mongo.Collection, label string) (*Input, error) {
	r := &liveReader{ctx: ctx}
	in := &Input{Reader: r, label: label, counted: true}
	total, err := from.EstimatedDocumentCount(ctx)
	if err == nil {
		r.cursor, err = from.Find(ctx, bson.D{})
	}
	if err != nil {
		return nil, in.Locate(err)
	}
	in.Progress = func() float64 { return min(1, float64(r.count)/float64(max(total, 1))) }
	in.Close = func() error { return r.cursor.Close(context.WithoutCancel(ctx)) }
	return in, nil
}

type liveReader struct {
	ctx    context.Context
	cursor *mongo.Cursor
	count  int64
}

func (r *liveReader) Notes() []string { return nil }

// Check has nothing to find: a server sends only whole documents.
func (r *liveReader) Check() error { return nil }

func (r *liveReader) Next() (record.Record, error) {
	if !r.cursor.Next(r.ctx) {
		return record.Record{}, cmp.Or(r.cursor.Err(), io.EOF)
	}
	r.count++
	if err := value.Validate(r.cursor.Current); err != nil {
		return record.Record{}, &record.Error{Line: r.count, Cause: err}
	}
	return record.Record{Line: r.count, Doc: value.Doc(r.cursor.Current)}, nil
}
