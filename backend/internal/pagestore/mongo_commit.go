package pagestore

import (
	"bytes"
	"context"
	"errors"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"
	"golang.org/x/sync/errgroup"

	"example.com/qshield/internal/protocol/link"
)

const (
	immutableFieldCode = 66
	checkEvery         = 50 * time.Millisecond
)

// A commitRecord holds one head. Inserting it is the commit: only one record can have its number.
type commitRecord struct {
	Number   int64  `bson:"_id"`
	Data     []byte `bson:"data"`
	LogStart int64  `bson:"start"`
	// Boot is set in the first record of each boot. That one is never deleted, only emptied, so the boot
	// before it finds its next number taken however late it comes.
	Boot []byte `bson:"boot,omitempty"`
}

func (s *mongoStore) Commit(ctx context.Context, c link.Commit) error {
	if err := s.turn.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.turn.Release(1)
	if s.known == nil || *s.known != c.Previous || s.unconverted {
		if done, err := s.compare(ctx, c); done || err != nil {
			return err
		}
	}
	hash := headHash(c.Head)
	var lists errgroup.Group
	if len(c.Dead) > 0 {
		lists.Go(func() error { return insertOnce(ctx, s.dead, deadRecords(c, hash)) })
	}
	if err := errors.Join(s.Stage(ctx, c.Attempt, c.Pages), lists.Wait()); err != nil {
		return err
	}
	switch added, err := s.addRecord(ctx, c); {
	case err != nil:
		return err
	case !added:
		if done, err := s.compare(ctx, c); done || err != nil {
			return err
		}
		return link.ErrFenced
	}
	s.known, s.boot = &hash, c.Attempt.Boot
	return nil
}

// compare reads the head, and reports whether it is the commit's. It fails unless it is that or the previous.
func (s *mongoStore) compare(ctx context.Context, c link.Commit) (done bool, err error) {
	head, err := s.settle(ctx)
	switch {
	case err != nil:
		return false, err
	case bytes.Equal(head, c.Head):
		return true, nil
	case headHash(head) != c.Previous:
		return false, link.ErrFenced
	case s.unconverted:
		return false, s.convert(ctx, c, head)
	}
	return false, nil
}

// addRecord inserts a commit's record, unless its number is taken or it finds earlier records gone, as they
// are when the backend has been dropped or restored under a running host. Looking costs the backend as much
// as inserting, so in a quick run of commits only one in each checkEvery does.
func (s *mongoStore) addRecord(ctx context.Context, c link.Commit) (added bool, err error) {
	number := int64(c.Attempt.Commit)
	record := withID(number).AppendBinary("data", 0, c.Head).AppendInt64("start", int64(c.LogStart))
	if c.Attempt.Boot != s.boot {
		record.AppendBinary("boot", 0, c.Attempt.Boot[:])
	} else if time.Since(s.checkedAt) < checkEvery {
		if _, err = s.commits.InsertOne(ctx, bson.Raw(record.Build())); mongo.IsDuplicateKeyError(err) {
			return false, nil
		}
		return err == nil, classify(err)
	}
	// One ordered command: each statement but the last changes nothing if its record is there, and otherwise is refused.
	statements := []mongo.WriteModel{onInsert(number-1, withID(number))}
	if c.Attempt.Boot == s.boot && int64(c.LogStart) <= s.checked && s.checked < number-1 {
		statements = append(statements, onInsert(s.checked, withID(number)))
	}
	result, err := s.commits.BulkWrite(ctx, append(statements, onInsert(number, record)))
	if bulk, ok := errors.AsType[mongo.BulkWriteException](err); ok && (bulk.HasErrorCode(immutableFieldCode) || bulk.HasErrorCode(duplicateKeyCode)) {
		return false, nil
	}
	if added = err == nil && result.UpsertedCount == 1; added {
		s.checked, s.checkedAt = number, time.Now()
	}
	return added, classify(err)
}

func withID(number int64) *bsoncore.DocumentBuilder {
	return bsoncore.NewDocumentBuilder().AppendInt64("_id", number)
}

// onInsert returns a statement that inserts some fields if there is no record with a number.
func onInsert(number int64, fields *bsoncore.DocumentBuilder) mongo.WriteModel {
	update := bsoncore.NewDocumentBuilder().AppendDocument("$setOnInsert", fields.Build())
	return mongo.NewUpdateOneModel().SetUpsert(true).SetFilter(bson.Raw(withID(number).Build())).SetUpdate(bson.Raw(update.Build()))
}

// convert gives a store that is empty or of the first format a record for the head that a commit follows.
// It can be repeated. Its first write makes hosts of the first format fail, then and from then on.
func (s *mongoStore) convert(ctx context.Context, c link.Commit, previous []byte) error {
	var old formatRecord
	err := s.head.FindOneAndUpdate(ctx, bson.M{"_id": headID, "hash": c.Previous[:]},
		bson.M{"$set": bson.M{"format": format}, "$inc": bson.M{"epoch": int64(1)}},
		options.FindOneAndUpdate().SetUpsert(previous == nil).SetReturnDocument(options.After)).Decode(&old)
	if errors.Is(err, mongo.ErrNoDocuments) || mongo.IsDuplicateKeyError(err) {
		return link.ErrFenced
	}
	if err == nil && len(old.Swapped) > 0 {
		_, err = s.dead.UpdateMany(ctx, bson.M{"head": bson.M{"$in": old.Swapped}}, bson.M{"$set": bson.M{"confirmed": true}})
	}
	if err != nil {
		return classify(err)
	}
	number := int64(c.Attempt.Commit) - 1
	if err := insertOnce(ctx, s.commits, []any{commitRecord{Number: number, Data: previous, LogStart: number}}); err != nil {
		return err
	}
	_, err = s.head.UpdateByID(ctx, headID, bson.M{"$unset": bson.M{"data": 1, "swapped": 1}})
	s.unconverted = err != nil
	return classify(err)
}
