package formats

import (
	"encoding/hex"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

const (
	tokenFile = "resume-token.bson"
	// A notice of its retirement is in the policy, the credentials and head.json.
	retiredBuild = "0000000000000000000000000000000000000000000000000000000000000001"
)

func run(t *testing.T, db *mongo.Database, command string) bson.Raw {
	t.Helper()
	var cmd bson.D
	testenv.Must(t, bson.UnmarshalExtJSON([]byte(command), false, &cmd))
	reply, err := db.RunCommand(t.Context(), cmd).Raw()
	if err != nil || !reply.Lookup("writeErrors").IsZero() {
		t.Fatalf("%s: %v %s", command, err, reply)
	}
	return reply
}

// fillKinds stores each kind of collection and index that came with version 2. The first place is in
// pages, and the second only in the log.
func fillKinds(t *testing.T, s *harness.Server) {
	db := s.Connect().Database("kinds")
	for _, command := range []string{
		`{"createIndexes": "places", "indexes": [{"key": {"about": "text"}, "name": "words"}, {"key": {"at": "2dsphere"}, "name": "sphere"}, {"key": {"flat": "2d"}, "name": "plane"}]}`,
		`{"createSearchIndexes": "places", "indexes": [{"name": "v", "type": "vectorSearch", "definition": {"fields": [{"type": "vector", "path": "v", "numDimensions": 2, "similarity": "euclidean"}]}}]}`,
		`{"insert": "places", "documents": [{"_id": 1, "about": "red foxes", "at": [10, 50], "flat": [1, 1], "v": [1, 0], "rooms": [{"n": 1}, {"n": 2}]}]}`,
		`{"create": "capped", "capped": true, "size": 4096, "max": 2}`,
		`{"insert": "capped", "documents": [{"_id": 1}, {"_id": 2}, {"_id": 3}]}`,
		`{"create": "clustered", "clusteredIndex": {"key": {"_id": 1}, "unique": true}}`,
		`{"insert": "clustered", "documents": [{"_id": 2}, {"_id": 1}]}`,
		`{"create": "series", "timeseries": {"timeField": "t", "metaField": "m"}}`,
		`{"insert": "series", "documents": [{"_id": 1, "t": {"$date": "2026-01-01T00:00:00Z"}, "m": "a"}, {"_id": 2, "t": {"$date": "2026-01-02T00:00:00Z"}, "m": "b"}]}`,
		`{"compact": "places"}`,
	} {
		run(t, db, command)
	}
	s.Run("retire", retiredBuild)
	stream, err := db.Collection("places").Watch(t.Context(), bson.A{})
	testenv.Must(t, err)
	testenv.Must(t, os.WriteFile(filepath.Join(s.Dir, tokenFile), stream.ResumeToken(), 0o600))
	testenv.Must(t, stream.Close(t.Context()))
	run(t, db, `{"insert": "places", "documents": [{"_id": 2, "about": "a fox", "at": [11, 50], "flat": [5, 5], "v": [0, 1], "rooms": [{"n": 2}]}]}`)
}

func TestKindsOfVersion2Open(t *testing.T) {
	s := unpack(t, 2)
	s.Restart()
	db := s.Connect().Database("kinds")
	for command, want := range map[string][]int32{
		`{"find": "places", "filter": {"$text": {"$search": "fox"}}, "sort": {"_id": 1}}`:                                                                       {1, 2},
		`{"find": "places", "filter": {"at": {"$near": {"$geometry": {"type": "Point", "coordinates": [12, 50]}}}}}`:                                            {2, 1},
		`{"find": "places", "filter": {"flat": {"$near": [0, 0]}}}`:                                                                                             {1, 2},
		`{"find": "places", "filter": {"rooms": {"$elemMatch": {"n": 1}}}}`:                                                                                     {1},
		`{"aggregate": "places", "cursor": {}, "pipeline": [{"$vectorSearch": {"index": "v", "path": "v", "queryVector": [0, 1], "exact": true, "limit": 2}}]}`: {2, 1},
		`{"find": "capped"}`:    {2, 3},
		`{"find": "clustered"}`: {1, 2},
		`{"find": "series", "filter": {"t": {"$gt": {"$date": "2026-01-01T12:00:00Z"}}}}`: {2},
	} {
		var found []struct {
			ID int32 `bson:"_id"`
		}
		testenv.Must(t, run(t, db, command).Lookup("cursor", "firstBatch").Unmarshal(&found))
		var got []int32
		for _, doc := range found {
			got = append(got, doc.ID)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s finds %v, want %v", command, got, want)
		}
	}

	token, err := os.ReadFile(filepath.Join(s.Dir, tokenFile))
	testenv.Must(t, err)
	stream, err := db.Collection("places").Watch(t.Context(), bson.A{}, options.ChangeStream().SetResumeAfter(bson.Raw(token)))
	if testenv.Must(t, err); !stream.Next(t.Context()) || stream.Current.Lookup("documentKey", "_id").Int32() != 2 {
		t.Errorf("the resumed stream gives %s, %v", stream.Current, stream.Err())
	}
	memory, err := client.LoadMemory(filepath.Join(s.Dir, "head.json"))
	testenv.Must(t, err)
	if build, _ := hex.DecodeString(retiredBuild); !memory.Retired(build) {
		t.Error("the retired build is forgotten")
	}
	if report := s.Run("check"); !strings.HasPrefix(report, "ok") {
		t.Error(report)
	}
}
