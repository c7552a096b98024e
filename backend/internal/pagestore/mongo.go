package pagestore

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"golang.org/x/sync/semaphore"

	"example.com/qshield/internal/protocol/link"
)

// mongoStore keeps five collections besides a [hostLease], and relies only on single-document atomicity:
//
//	pages    {_id: address, boot, commit, data}
//	commits  {_id: number, data: its head, start: of its log, boot}
//	dead     {_id: hash of the head | part, head: that hash, boot, commit, pages: addresses}
//	leases   {_id, until}
//	head     {_id: "head", format}
//
// The first format had no commits, and kept its one head in the last of these. The next commit converts it.
type mongoStore struct {
	db                                 *mongo.Database
	pages, commits, dead, leases, head *mongo.Collection

	// turn is held while the head is read or replaced. It guards the rest.
	turn *semaphore.Weighted
	// known is the hash of the head that was last read or written, and moved is set by a read that finds another.
	known *[32]byte
	moved bool
	// unconverted says that the last read found no commit, and boot is that of the last one written.
	unconverted bool
	boot        [16]byte
	// checked is the last commit that looked for the records before it.
	checked   int64
	checkedAt time.Time
}

type pageRecord struct {
	Address []byte `bson:"_id"`
	Boot    []byte `bson:"boot"`
	Commit  int64  `bson:"commit"`
	Data    []byte `bson:"data"`
}

// OpenMongo opens the store in the URI's database, creating it if need be.
func OpenMongo(ctx context.Context, uri string) (Store, error) {
	s, err := dialMongo(ctx, uri)
	if err != nil {
		return nil, err
	}
	if _, err = readFormat(ctx, s.head); err == nil {
		_, err = s.Head(ctx)
	}
	if err == nil {
		_, err = s.pages.Indexes().CreateOne(ctx, mongo.IndexModel{Keys: bson.D{{Key: "boot", Value: 1}, {Key: "commit", Value: 1}}})
		if link.IsRefusal(classify(err)) { // The index exists unless the store is empty, and only sweeps use it.
			err = nil
		}
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot use the backend's database %q: %w", s.db.Name(), err), s.Close())
	}
	return s, nil
}

func dialMongo(ctx context.Context, uri string) (*mongoStore, error) {
	db, err := connect(ctx, uri)
	if err != nil {
		return nil, err
	}
	return &mongoStore{
		db: db, turn: semaphore.NewWeighted(1),
		pages: db.Collection("pages"), commits: db.Collection("commits"), dead: db.Collection("dead"), leases: db.Collection("leases"),
		head: db.Collection("head"),
	}, nil
}

func (s *mongoStore) Close() error { return disconnect(s.db) }

func (*mongoStore) Room() (link.Room, error)              { return link.Unlimited, nil }
func (*mongoStore) Usage() (used, free int64, err error)  { return 0, 0, nil }
func (*mongoStore) Shrink(context.Context) (int64, error) { return 0, nil }

func (s *mongoStore) Pages(ctx context.Context, addresses []link.Address) ([][]byte, error) {
	cursor, err := s.pages.Find(ctx, withAddresses(addresses), options.Find().SetBatchSize(int32(len(addresses)+1)))
	if err != nil {
		return nil, classify(err)
	}
	found := make(map[string][]byte, len(addresses))
	for cursor.Next(ctx) {
		// A record of another shape reads as a missing page, which the enclave reports as damage.
		_, address, _ := cursor.Current.Lookup("_id").BinaryOK()
		_, data, _ := cursor.Current.Lookup("data").BinaryOK()
		found[string(address)] = bytes.Clone(data)
	}
	pages := make([][]byte, len(addresses))
	for i, address := range addresses {
		pages[i] = found[string(address[:])]
	}
	return pages, classify(errors.Join(cursor.Err(), cursor.Close(ctx)))
}

func withAddresses(addresses []link.Address) bson.M {
	ids := make([][]byte, len(addresses))
	for i := range addresses {
		ids[i] = addresses[i][:]
	}
	return bson.M{"_id": bson.M{"$in": ids}}
}

func (s *mongoStore) Stage(ctx context.Context, attempt link.Attempt, pages []link.Page) error {
	records := make([]any, len(pages))
	for i, p := range pages {
		records[i] = pageRecord{Address: p.Address[:], Boot: attempt.Boot[:], Commit: int64(attempt.Commit), Data: p.Data}
	}
	return insertOnce(ctx, s.pages, records)
}

func (s *mongoStore) Discard(ctx context.Context, addresses []link.Address) error {
	for batch := range slices.Chunk(addresses, deleteBatch) {
		if _, err := s.pages.DeleteMany(ctx, withAddresses(batch)); err != nil {
			return classify(err)
		}
	}
	return nil
}

func (s *mongoStore) Boots(ctx context.Context) ([]link.Attempt, error) {
	// The server answers this from one index entry for each boot.
	cursor, err := s.pages.Aggregate(ctx, bson.A{
		bson.M{"$sort": bson.D{{Key: "boot", Value: 1}, {Key: "commit", Value: 1}}},
		bson.M{"$group": bson.M{"_id": "$boot", "commit": bson.M{"$first": "$commit"}}},
	})
	if err != nil {
		return nil, classify(err)
	}
	var boots []link.Attempt
	for cursor.Next(ctx) {
		_, boot, _ := cursor.Current.Lookup("_id").BinaryOK()
		if commit, ok := cursor.Current.Lookup("commit").AsInt64OK(); ok && len(boot) == len(link.Attempt{}.Boot) {
			boots = append(boots, link.Attempt{Boot: [16]byte(boot), Commit: uint64(commit)})
		}
	}
	return boots, classify(errors.Join(cursor.Err(), cursor.Close(ctx)))
}

func (s *mongoStore) Sweep(ctx context.Context, from link.Attempt) error {
	orphaned := bson.M{"boot": from.Boot[:], "commit": bson.M{"$gte": int64(from.Commit)}}
	// A restored copy may hold dead lists from later than its head. They name pages that are live again.
	if _, err := s.dead.DeleteMany(ctx, orphaned); err != nil {
		return classify(err)
	}
	_, err := s.pages.DeleteMany(ctx, orphaned)
	return classify(err)
}
