package pagestore

import (
	"context"
	"errors"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"example.com/qshield/internal/protocol/link"
)

const notAReplicaSetCode = 123

// Head implements Store. If the backend refuses writes, it reads the head without settling: a swap that
// is still on its way may then take effect later. It fences the reader's commits off, as any other would.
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

// settle reads the head with a write that starts a new epoch. A plain read could return a head that
// is not yet durable, or miss a swap that timed out here and is still on its way. The write waits
// for the first, and makes the second fail. (The manual calls this a quorum read.)
func (s *mongoStore) settle(ctx context.Context) ([]byte, error) {
	var record headRecord
	none := headHash(nil)
	err := s.head.FindOneAndUpdate(ctx, bson.M{"_id": headID},
		bson.M{"$inc": bson.M{"epoch": int64(1)}, "$setOnInsert": bson.M{"format": format, "hash": none[:]}},
		options.FindOneAndUpdate().SetUpsert(true).SetReturnDocument(options.After)).Decode(&record)
	if err != nil {
		return nil, classify(err)
	}
	s.epoch = record.Epoch
	s.saw(record.Data)
	return record.Data, checkFormat(record.Format)
}

// readLatestHead reads without writing. On a replica set the read is linearizable, so a primary that
// has been replaced without knowing it cannot answer. The caller holds turn.
func (s *mongoStore) readLatestHead(ctx context.Context) ([]byte, error) {
	head, err := readHead(ctx, s.head.Clone(options.Collection().SetReadConcern(readconcern.Linearizable())))
	if refusal, ok := errors.AsType[mongo.ServerError](err); ok && refusal.HasErrorCode(notAReplicaSetCode) {
		head, err = readHead(ctx, s.head)
	}
	if err == nil {
		s.saw(head)
	}
	return head, err
}

func readHead(ctx context.Context, heads *mongo.Collection) ([]byte, error) {
	var record headRecord
	err := heads.FindOne(ctx, bson.M{"_id": headID}).Decode(&record)
	if errors.Is(err, mongo.ErrNoDocuments) {
		return nil, nil
	}
	if err != nil {
		return nil, classify(err)
	}
	return record.Data, checkFormat(record.Format)
}

// saw notes a head that was read. The caller holds turn.
func (s *mongoStore) saw(head []byte) {
	hash := headHash(head)
	s.moved = s.moved || s.known != nil && *s.known != hash
	s.known = &hash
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
	head, err := readHead(ctx, s.head)
	return head != nil, errors.Join(err, s.Close())
}
