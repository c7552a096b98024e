package pagestore

import (
	"context"
	"encoding/binary"
	"slices"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/protocol/link"
)

// listsPerRound bounds the dead lists that are in memory at once.
const listsPerRound = 256

// A deadRecord is part of a commit's dead list. It is written before the head is swapped, and if
// the swap fails it names live pages. So the swap itself notes the new head's hash in the head's
// document, and only lists confirmed by such a note are acted on.
type deadRecord struct {
	ID        []byte `bson:"_id"`
	Head      []byte `bson:"head"`
	Boot      []byte `bson:"boot"`
	Commit    int64  `bson:"commit"`
	Pages     []byte `bson:"pages"`
	Confirmed bool   `bson:"confirmed"`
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
	if err := s.confirm(ctx); err != nil {
		return false, classify(err)
	}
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
		if err != nil || len(lists) == 0 {
			return err == nil, classify(err)
		}
		if err := s.bury(ctx, lists); err != nil {
			return false, err
		}
	}
}

// confirm moves the notes of successful swaps from the head's document to the dead lists.
func (s *mongoStore) confirm(ctx context.Context) error {
	var record headRecord
	err := s.head.FindOne(ctx, bson.M{"_id": headID}, options.FindOne().SetProjection(bson.M{"swapped": 1})).Decode(&record)
	if err != nil || len(record.Swapped) == 0 {
		return err
	}
	// The note may belong to a swap that is not durable yet. A majority write to the same document
	// that still finds it there proves that it is.
	durable, err := s.head.UpdateOne(ctx, bson.M{"_id": headID, "swapped": record.Swapped[len(record.Swapped)-1]},
		bson.M{"$currentDate": bson.M{"collected": bson.M{"$type": "timestamp"}}})
	if err != nil {
		return err
	}
	if durable.MatchedCount == 0 {
		return s.confirm(ctx)
	}
	swapped := bson.M{"$in": record.Swapped}
	if _, err := s.dead.UpdateMany(ctx, bson.M{"head": swapped}, bson.M{"$set": bson.M{"confirmed": true}}); err != nil {
		return err
	}
	_, err = s.head.UpdateOne(ctx, bson.M{"_id": headID}, bson.M{"$pull": bson.M{"swapped": swapped}})
	return err
}

// bury deletes the pages of the confirmed lists, and then all the lists. The others lost their
// commit number to another head, and can never be confirmed.
func (s *mongoStore) bury(ctx context.Context, lists []deadRecord) error {
	var packed []byte
	ids := make([][]byte, len(lists))
	for i, list := range lists {
		ids[i] = list.ID
		if list.Confirmed {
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
