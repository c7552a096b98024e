package pagestore

import (
	"bytes"
	"context"
	"errors"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"example.com/qshield/internal/protocol/link"
)

const (
	notAReplicaSetCode = 123
	headID             = "head"
)

// A formatRecord has a head, and the hashes of those whose dead lists count, only in the first format.
type formatRecord struct {
	Format  int      `bson:"format"`
	Data    []byte   `bson:"data"`
	Swapped [][]byte `bson:"swapped"`
}

var newestFirst = bson.D{{Key: "_id", Value: -1}}

// Head implements Store. If the backend refuses writes, it reads the head without settling.
func (s *mongoStore) Head(ctx context.Context) ([]byte, error) {
	if err := s.turn.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer s.turn.Release(1)
	head, err := s.settle(ctx)
	if link.IsRefusal(err) {
		return s.readLatestHead(ctx)
	}
	return head, err
}

// settle reads the head with a write to its record, which proves it durable. A plain read could return a
// head that a change of primary then undoes. (The manual calls this a quorum read.)
func (s *mongoStore) settle(ctx context.Context) ([]byte, error) {
	head, found, err := headIn(ctx, s.head, s.commits.FindOneAndUpdate(ctx, bson.M{},
		bson.M{"$inc": bson.M{"reads": int64(1)}}, options.FindOneAndUpdate().SetSort(newestFirst)))
	if err == nil {
		s.saw(head, found)
	}
	return head, err
}

// readLatestHead reads without writing. On a replica set the read is linearizable, so a primary that
// has been replaced without knowing it cannot answer. The caller holds turn.
func (s *mongoStore) readLatestHead(ctx context.Context) ([]byte, error) {
	head, found, err := s.readHead(ctx, readconcern.Linearizable())
	if refusal, ok := errors.AsType[mongo.ServerError](err); ok && refusal.HasErrorCode(notAReplicaSetCode) {
		head, found, err = s.readHead(ctx, readconcern.Local())
	}
	if err == nil {
		s.saw(head, found)
	}
	return head, err
}

func (s *mongoStore) readHead(ctx context.Context, concern *readconcern.ReadConcern) (head []byte, found bool, err error) {
	with := options.Collection().SetReadConcern(concern)
	return headIn(ctx, s.head.Clone(with), s.commits.Clone(with).FindOne(ctx, bson.M{}, options.FindOne().SetSort(newestFirst)))
}

// headIn returns the head in the newest commit's record. If none was found, it returns that of the first
// format, or nil.
func headIn(ctx context.Context, formats *mongo.Collection, newest *mongo.SingleResult) (head []byte, found bool, err error) {
	var record commitRecord
	if err = newest.Decode(&record); errors.Is(err, mongo.ErrNoDocuments) {
		old, err := readFormat(ctx, formats)
		return old.Data, false, err
	}
	if len(record.Data) > 0 {
		head = record.Data
	}
	return head, true, classify(err)
}

func readFormat(ctx context.Context, formats *mongo.Collection) (record formatRecord, err error) {
	switch err = formats.FindOne(ctx, bson.M{"_id": headID}).Decode(&record); {
	case errors.Is(err, mongo.ErrNoDocuments):
		return record, nil
	case err != nil:
		return record, classify(err)
	}
	return record, checkFormat(record.Format)
}

func (s *mongoStore) Heads(ctx context.Context, from uint64) (heads [][]byte, err error) {
	cursor, err := s.commits.Find(ctx, bson.M{"_id": bson.M{"$gte": int64(from)}},
		options.Find().SetSort(bson.D{{Key: "_id", Value: 1}}).SetBatchSize(link.MaxHeads).SetLimit(link.MaxHeads))
	if err != nil {
		return nil, classify(err)
	}
	for size := 0; size < link.HeadsBytes && cursor.Next(ctx); {
		_, data, _ := cursor.Current.Lookup("data").BinaryOK()
		heads, size = append(heads, bytes.Clone(data)), size+len(data)
	}
	return heads, classify(errors.Join(cursor.Err(), cursor.Close(ctx)))
}

// saw notes a head that was read. The caller holds turn.
func (s *mongoStore) saw(head []byte, converted bool) {
	hash := headHash(head)
	s.moved = s.moved || s.known != nil && *s.known != hash
	s.known, s.unconverted = &hash, !converted
}

// headMoved reads the head, and reports whether another host may have changed it since the last call.
func (s *mongoStore) headMoved(ctx context.Context) (moved bool, err error) {
	if err := s.turn.Acquire(ctx, 1); err != nil {
		return false, err
	}
	defer s.turn.Release(1)
	if _, err := s.readLatestHead(ctx); err != nil {
		return false, err
	}
	moved, s.moved = s.moved, false
	return moved, nil
}

// MongoHasHead reports whether the URI's database holds a deployment. It writes nothing.
func MongoHasHead(ctx context.Context, uri string) (bool, error) {
	s, err := dialMongo(ctx, uri)
	if err != nil {
		return false, err
	}
	head, _, err := s.readHead(ctx, readconcern.Local())
	return head != nil, errors.Join(err, s.Close())
}
