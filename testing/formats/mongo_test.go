package formats

import (
	"crypto/sha256"
	"encoding/binary"
	"os"
	"path/filepath"
	"testing"

	"go.etcd.io/bbolt"
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// moveToMongoDB puts the pages and the head of an embedded store in a database, as version 1 laid them out there.
func moveToMongoDB(t *testing.T, path string, db *mongo.Database) {
	file, err := bbolt.Open(path, 0o600, &bbolt.Options{ReadOnly: true})
	testenv.Must(t, err)
	testenv.Must(t, file.View(func(tx *bbolt.Tx) error {
		head := tx.Bucket([]byte("meta")).Get([]byte("head"))
		hash := sha256.Sum256(head)
		_, err := db.Collection("head").InsertOne(t.Context(), bson.M{"_id": "head", "format": 1, "epoch": int64(3), "hash": hash[:], "data": head})
		testenv.Must(t, err)
		return tx.Bucket([]byte("pages")).ForEach(func(key, data []byte) error {
			_, err := db.Collection("pages").InsertOne(t.Context(),
				bson.M{"_id": key[32:], "boot": key[:16], "commit": int64(binary.BigEndian.Uint64(key[16:])), "data": data})
			return err
		})
	}))
	testenv.Must(t, file.Close())
	testenv.Must(t, os.Remove(path))
}

func TestMongoDBConvertsAsItIsUsed(t *testing.T) {
	mongod := testenv.StartMongod(t)
	backend, s := harness.OpenBackend(t, mongod), unpack(t, 1, "--backend", mongod.URI("qshield"))
	moveToMongoDB(t, filepath.Join(s.Dir, "host", "pages.db"), backend.Database)
	// The first restart finds the old log in the first head of the new format, and the second a commit after it.
	for _, added := range []bool{false, true, false} {
		s.Restart()
		db := s.Connect().Database("shop")
		expectItems(t, "from MongoDB", find(t, db.Collection("items"), bson.M{}, "_id_"), everything)
		if added {
			_, err := db.Collection("later").InsertOne(t.Context(), bson.M{})
			testenv.Must(t, err)
		}
		s.Run("check")
		s.Stop()
	}
	s.Restart()
	testenv.Must(t, s.Connect().Database("shop").Collection("later").FindOne(t.Context(), bson.M{}).Err())
	if err := backend.Collection("head").FindOne(t.Context(), bson.M{"format": 2, "data": bson.M{"$exists": false}}).Err(); err != nil {
		t.Errorf("a host of version 1 would not be kept out: %v", err)
	}
}
