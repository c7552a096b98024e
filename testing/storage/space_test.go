package storage

import (
	"math/rand/v2"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"golang.org/x/sync/errgroup"

	"example.com/qshield/internal/testsupport/testenv"
)

const rewrites = 10

func rewriteInBulk(t *testing.T, c *mongo.Collection, _, _ int) {
	_, err := c.UpdateMany(t.Context(), bson.M{}, bson.M{"$inc": bson.M{"version": 1, "code": code(0, 1)}})
	testenv.Must(t, err)
}

// rewriteOneByOne sends a command for each document, in a random order.
func rewriteOneByOne(t *testing.T, c *mongo.Collection, n, version int) {
	var writers errgroup.Group
	writers.SetLimit(32)
	for _, id := range rand.New(rand.NewPCG(1, uint64(version))).Perm(n) {
		writers.Go(func() error {
			_, err := c.ReplaceOne(t.Context(), bson.M{"_id": id}, item(id, version))
			return err
		})
	}
	testenv.Must(t, writers.Wait())
}

func TestRewritingTakesUnderTwiceTheSpace(t *testing.T) {
	t.Parallel()
	for _, way := range []struct {
		name    string
		n       int
		rewrite func(t *testing.T, c *mongo.Collection, n, version int)
	}{
		{"in bulk", *documents / 10, rewriteInBulk},
		{"one by one", *documents / 40, rewriteOneByOne},
	} {
		t.Run(way.name, func(t *testing.T) {
			t.Parallel()
			s := newSite(t)
			c := s.fill("items", way.n)
			stored, history := s.backend.AwaitCollected(s.Owner)
			fresh := stored - history
			for version := range rewrites {
				way.rewrite(t, c, way.n, version+1)
			}
			wantCount(t, c, bson.M{"version": rewrites, "code": bson.M{"$gte": code(0, rewrites)}}, way.n)
			stored, history = s.backend.AwaitCollected(s.Owner)
			ratio := float64(stored-history) / float64(fresh)
			t.Logf("%d documents took %d bytes; now %.2f times that, and %d bytes of history", way.n, fresh, ratio, history)
			if ratio >= 2 {
				t.Error("want under twice the space")
			}
		})
	}
}

func TestOrphansOfACrashAreSwept(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	c := s.fill("items", 2000)
	before := s.pages().size()
	s.crashAfter(0, func() {
		_, err := c.Aggregate(t.Context(), bson.A{bson.M{"$set": bson.M{"version": 1}}, bson.M{"$out": c.Name()}})
		if stored := int(s.backend.Bytes()); err == nil || stored < before*3/2 {
			t.Fatalf("the write was to fail and leave its pages, but gave %v and %d bytes after %d", err, stored, before)
		}
	})
	if after := s.pages().size(); after != before {
		t.Errorf("the backend holds %d bytes, want the %d from before", after, before)
	}
	wantCount(t, c, bson.M{"version": 0}, 2000)
}

func TestCursorKeepsItsPagesUntilItCloses(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const n = 20_000
	c := s.fill("items", n)
	before := s.pages().size()
	s.restartHost() // so that the cursor cannot read from the cache
	cursor, err := c.Find(t.Context(), bson.M{})
	testenv.Must(t, err)
	s.backend.AwaitCollected(s.Owner)
	_, err = c.DeleteMany(t.Context(), bson.M{})
	testenv.Must(t, err)
	testenv.Must(t, c.Database().RunCommand(t.Context(), bson.M{"compact": c.Name()}).Err()) // which makes the old pages dead
	var docs []bson.Raw
	testenv.Must(t, cursor.All(t.Context(), &docs))
	if after := s.pages().size(); len(docs) != n || after > before/10 {
		t.Errorf("the cursor gave %d of %d documents, and %d of %d bytes are left", len(docs), n, after, before)
	}
}
