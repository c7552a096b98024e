package storage

import (
	"bytes"
	"crypto/rand"
	"errors"
	"slices"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
)

const (
	maxDocument = 16 << 20
	maxDepth    = 180
)

func marshal(t *testing.T, doc bson.D) bson.Raw {
	raw, err := bson.Marshal(doc)
	testenv.Must(t, err)
	return raw
}

func ofSize(t *testing.T, id, size int) bson.Raw {
	with := func(data []byte) bson.Raw {
		return marshal(t, bson.D{{Key: "_id", Value: id}, {Key: "flag", Value: nil}, {Key: "data", Value: data}})
	}
	data := make([]byte, size-len(with([]byte{})))
	rand.Read(data)
	return with(data)
}

// nested returns a document of so many levels, itself included.
func nested(levels int) bson.D {
	if levels == 1 {
		return bson.D{{Key: "a", Value: 1}}
	}
	return bson.D{{Key: "a", Value: nested(levels - 1)}}
}

// codesOf sends a write as a plain command, which the driver does not measure.
func codesOf(t *testing.T, db *mongo.Database, command bson.D) []int {
	err := db.RunCommand(t.Context(), command).Err()
	if refusal, ok := errors.AsType[mongo.ServerError](err); ok {
		return refusal.ErrorCodes()
	}
	testenv.Must(t, err)
	return nil
}

func TestLimitsAreMongods(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	plain := s.backend.Client().Database("plain")
	insert := func(doc any) bson.D {
		return bson.D{{Key: "insert", Value: "limits"}, {Key: "documents", Value: bson.A{doc}}}
	}
	set := func(id int, fields bson.D) bson.D {
		return bson.D{{Key: "update", Value: "limits"}, {Key: "updates", Value: bson.A{bson.M{"q": bson.M{"_id": id}, "u": bson.M{"$set": fields}}}}}
	}
	largest, deepest := ofSize(t, 1, maxDocument), marshal(t, append(bson.D{{Key: "_id", Value: 2}}, nested(maxDepth)...))
	for _, write := range []struct {
		name    string
		command bson.D
		refused bool
	}{
		{"the largest document", insert(largest), false},
		{"one byte more", insert(ofSize(t, 3, maxDocument+1)), true},
		{"one byte more by an update", set(1, bson.D{{Key: "flag", Value: true}}), true},
		{"the deepest document", insert(deepest), false},
		{"one level more", insert(nested(maxDepth + 1)), true},
		{"one level more by an update", set(2, bson.D{{Key: "b", Value: nested(maxDepth)}}), true},
		{"too deep for a message", insert(nested(250)), true},
	} {
		got, want := codesOf(t, s.app, write.command), codesOf(t, plain, write.command)
		if !slices.Equal(got, want) || (got != nil) != write.refused {
			t.Errorf("%s: got the codes %v, and mongod %v", write.name, got, want)
		}
	}

	s.restartHost()
	c := s.app.Collection("limits")
	wantCount(t, c, bson.M{}, 2)
	for i, want := range []bson.Raw{largest, deepest} {
		got, err := c.FindOne(t.Context(), bson.M{"_id": i + 1}).Raw()
		testenv.Must(t, err)
		if !bytes.Equal(got, want) {
			t.Errorf("document %d has changed", i+1)
		}
	}
	s.Owner.Run("check")
}
