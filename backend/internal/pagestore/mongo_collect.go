package pagestore

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/protocol/link"
)

// listsPerRound bounds the dead lists that are in memory at once.
const listsPerRound = 256

// A deadRecord is part of a commit's dead list. It is written before the commit, and if that fails it names
// live pages. So it counts only if the record of that number has its head, or if it is marked as confirmed,
// as those of the first format are.
type deadRecord struct {
	ID        []byte `bson:"_id"`
	Head      []byte `bson:"head"`
	Boot      []byte `bson:"boot"`
	Commit    int64  `bson:"commit"`
	Pages     []byte `bson:"pages"`
	Confirmed bool   `bson:"confirmed,omitempty"`
}

func deadRecords(c link.Commit, head [32]byte) []any {
	var records []any
	for part := range slices.Chunk(c.Dead, deleteBatch) {
		id := binary.BigEndian.AppendUint32(head[:], uint32(len(records)))
		records = append(records, deadRecord{ID: id, Head: head[:], Boot: c.Attempt.Boot[:], Commit: int64(c.Attempt.Commit), Pages: packAddresses(part)})
	}
	return records
}

func (s *mongoStore) Collect(ctx context.Context, oldest uint64) (bool, error) {
	// A lease taken after this check is for a head no older than oldest, which loses nothing.
	if leases, err := s.leases.CountDocuments(ctx, unexpired()); err != nil || leases > 0 {
		return false, classify(err)
	}
	for {
		var lists []deadRecord
		cursor, err := s.dead.Find(ctx, bson.M{"commit": bson.M{"$lte": int64(oldest)}}, options.Find().SetLimit(listsPerRound))
		if err == nil {
			err = cursor.All(ctx, &lists)
		}
		if err == nil && len(lists) == 0 {
			err = s.dropOldHeads(ctx, oldest)
		}
		if err != nil || len(lists) == 0 {
			return err == nil, classify(err)
		}
		if err := s.bury(ctx, lists); err != nil {
			return false, err
		}
	}
}

// dropOldHeads deletes the heads from before the log of a commit.
func (s *mongoStore) dropOldHeads(ctx context.Context, oldest uint64) error {
	var record commitRecord
	err := s.commits.FindOne(ctx, bson.M{"_id": int64(oldest)}).Decode(&record)
	if errors.Is(err, mongo.ErrNoDocuments) {
		return nil
	}
	before := bson.M{"$lt": min(record.LogStart, record.Number)}
	if err == nil {
		_, err = s.commits.DeleteMany(ctx, bson.M{"_id": before, "boot": bson.M{"$exists": false}})
	}
	if err == nil {
		_, err = s.commits.UpdateMany(ctx, bson.M{"_id": before, "data": bson.M{"$exists": true}}, bson.M{"$unset": bson.M{"data": 1}})
	}
	return err
}

// committed returns the hashes of the heads that have the numbers of some dead lists.
func (s *mongoStore) committed(ctx context.Context, lists []deadRecord) (map[string]bool, error) {
	numbers := make([]int64, len(lists))
	for i, list := range lists {
		numbers[i] = list.Commit
	}
	cursor, err := s.commits.Find(ctx, bson.M{"_id": bson.M{"$in": numbers}})
	if err != nil {
		return nil, classify(err)
	}
	hashes := map[string]bool{}
	for cursor.Next(ctx) {
		_, data, _ := cursor.Current.Lookup("data").BinaryOK()
		hash := headHash(data)
		hashes[string(hash[:])] = true
	}
	return hashes, classify(errors.Join(cursor.Err(), cursor.Close(ctx)))
}

// bury deletes the pages of the lists that count, and then all the lists. The others lost their commit
// number to another head.
func (s *mongoStore) bury(ctx context.Context, lists []deadRecord) error {
	committed, err := s.committed(ctx, lists)
	if err != nil {
		return err
	}
	var packed []byte
	ids := make([][]byte, len(lists))
	for i, list := range lists {
		ids[i] = list.ID
		if list.Confirmed || committed[string(list.Head)] {
			packed = append(packed, list.Pages...)
		}
	}
	dead, err := unpackAddresses(packed)
	if err != nil {
		return err
	}
	if err := s.Discard(ctx, dead); err != nil {
		return err
	}
	_, err = s.dead.DeleteMany(ctx, bson.M{"_id": bson.M{"$in": ids}})
	return classify(err)
}
