package storage

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// These tests follow docs/backup.md.

const (
	backedUp   = 2000
	rolledBack = "rolled back"
)

// saveFiles copies a file or folder aside, and returns the function that puts the copy back.
func saveFiles(t *testing.T, path string) (restore func()) {
	saved := filepath.Join(t.TempDir(), "backup")
	harness.Copy(t, path, saved)
	return func() {
		testenv.Must(t, os.RemoveAll(path))
		harness.Copy(t, saved, path)
	}
}

func (s *site) wantRollbackRefused(c *mongo.Collection) {
	s.t.Helper()
	if err := c.FindOne(s.t.Context(), bson.M{}).Err(); err == nil || !strings.Contains(err.Error(), rolledBack) {
		s.t.Fatalf("a read of the restored data gave %v", err)
	}
	harness.Refused(s.t, s.Owner.Command("check"), rolledBack, "qshield accept-restore")
}

func TestBackupOfTheEmbeddedStore(t *testing.T) {
	t.Parallel()
	server := harness.Up(t)
	c := server.Connect().Database("app").Collection("items")
	add := func(first int) {
		var docs []bson.D
		for id := range backedUp {
			docs = append(docs, item(first+id, 0))
		}
		_, err := c.InsertMany(t.Context(), docs)
		testenv.Must(t, err)
	}
	add(0)
	server.AddUser("carol")
	server.Stop()
	restore := saveFiles(t, filepath.Join(server.Dir, "host", "pages.db"))
	server.Restart()
	add(backedUp)
	server.Run("user", "revoke", "carol")
	server.Run("rotate", "--full")

	for range 2 { // accepting a backup once does not accept it for ever
		server.Stop()
		restore()
		harness.Refused(t, server.Command("up", "--listen", server.Address), rolledBack, "qshield accept-restore")
		if output := server.Run("accept-restore"); !strings.Contains(output, "carol") {
			t.Errorf("accept-restore does not warn that a revoked user is back:\n%s", output)
		}
		server.Run("check")
		server.Restart()
		wantCount(t, c, bson.M{}, backedUp)
		add(backedUp)
	}
}

func TestBackupOfMongoDBFilesUnderWrites(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	c := s.fill("items", backedUp)
	files := s.admin(bson.D{{Key: "getCmdLineOpts", Value: 1}}).Lookup("parsed", "storage", "dbPath").StringValue()
	var restore func()
	var least, most int
	s.underWrites(backedUp, func() {
		least = sumOfVersions(t, c)
		s.admin(bson.D{{Key: "fsync", Value: 1}, {Key: "lock", Value: true}})
		restore = saveFiles(t, files)
		s.admin(bson.D{{Key: "fsyncUnlock", Value: 1}})
		most = sumOfVersions(t, c) + 4 // each writer may have had a commit on its way
	})
	rewriteInBulk(t, c, backedUp, 1)
	s.Owner.Run("check") // so that the owner, too, has seen a head that the backup lacks

	s.Host.Stop()
	s.mongod.Stop()
	restore()
	s.mongod.Restart()
	s.Host.Restart()
	s.wantRollbackRefused(c)
	s.Owner.Run("accept-restore")
	if sum := sumOfVersions(t, c); sum < least || sum > most {
		t.Errorf("the backup has %d writes, want %d to %d", sum, least, most)
	}
	rewriteInBulk(t, c, backedUp, 1)
	s.backend.AwaitCollected(s.Owner)
}

// copyDatabase does what mongodump and mongorestore do, without the indexes.
func copyDatabase(t *testing.T, from, to *mongo.Database) {
	testenv.Must(t, to.Drop(t.Context()))
	names, err := from.ListCollectionNames(t.Context(), bson.M{})
	testenv.Must(t, err)
	for _, name := range names {
		_, err := from.Collection(name).Aggregate(t.Context(), bson.A{bson.M{"$out": bson.M{"db": to.Name(), "coll": name}}})
		testenv.Must(t, err)
	}
}

func TestBackupOfMongoDBCollectionsFromBeforeAFullRotation(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	c, dump := s.fill("items", backedUp), s.backend.Client().Database("dump")
	s.Host.Stop()
	copyDatabase(t, s.backend.Database, dump)
	s.Host.Restart()
	s.Owner.Run("rotate", "--full")
	s.Owner.HandOut(s.Proxy)
	wantCount(t, c, bson.M{}, backedUp)
	rewriteInBulk(t, c, backedUp, 1)

	s.Host.Stop()
	copyDatabase(t, dump, s.backend.Database)
	s.Host.Restart()
	harness.Refused(t, s.Owner.Command("accept-restore"), "qshield provision")
	s.Owner.Run("provision")
	harness.Refused(t, s.Owner.Command("check"), "before a full rotation", "qshield accept-restore")
	s.Owner.Run("accept-restore")
	s.Owner.HandOut(s.Proxy)
	wantCount(t, c, bson.M{"version": 0}, backedUp)
	rewriteInBulk(t, c, backedUp, 1)
	s.backend.AwaitCollected(s.Owner)
}
