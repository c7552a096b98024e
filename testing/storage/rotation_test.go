package storage

import (
	"context"
	"maps"
	"sync/atomic"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"golang.org/x/sync/errgroup"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// severalSteps is a number of items whose re-encryption takes several commits.
const severalSteps = 40_000

// underWrites runs work while writers add to the versions of n items, and returns how much they added.
// Their driver retries, as an application's would, and no write may fail.
func (s *site) underWrites(n int, work func()) int {
	s.t.Helper()
	c := s.Proxy.Connect(options.Client().SetTimeout(2 * time.Minute)).Database("app").Collection("items")
	var added atomic.Int64
	writers, failed := errgroup.WithContext(s.t.Context())
	running, stop := context.WithCancel(failed)
	defer stop()
	for range 4 {
		writers.Go(func() error {
			for running.Err() == nil {
				id := code(int(added.Load()), 0) % int64(n)
				if _, err := c.UpdateByID(s.t.Context(), id, bson.M{"$inc": bson.M{"version": 1}}); err != nil {
					return err
				}
				added.Add(1)
			}
			return nil
		})
	}
	awaitWrites := func() {
		goal := added.Load() + 20
		testenv.Await(s.t, "writes", func() bool { return added.Load() >= goal || failed.Err() != nil })
	}
	awaitWrites()
	work()
	awaitWrites()
	stop()
	testenv.Must(s.t, writers.Wait())
	return int(added.Load())
}

func sumOfVersions(t testing.TB, c *mongo.Collection) int {
	t.Helper()
	cursor, err := c.Aggregate(t.Context(), bson.A{bson.M{"$group": bson.M{"_id": nil, "sum": bson.M{"$sum": "$version"}}}})
	testenv.Must(t, err)
	var groups []struct{ Sum int }
	testenv.Must(t, cursor.All(t.Context(), &groups))
	return groups[0].Sum
}

func TestRotationUnderWrites(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	c, added := s.fill("items", severalSteps), 0
	for _, rotation := range []struct {
		args []string
		// The share of the stored bytes that is left as it was.
		least, most float64
	}{
		{[]string{"rotate"}, 0.5, 1},
		{[]string{"rotate", "app.items"}, 0, 0.05},
		{[]string{"rotate", "--full"}, 0, 0},
	} {
		before := s.pages()
		added += s.underWrites(severalSteps, func() {
			s.Owner.Run(rotation.args...)
			s.Owner.HandOut(s.Proxy)
		})
		if sum := sumOfVersions(t, c); sum != added {
			t.Fatalf("%v: %d of %d writes took effect", rotation.args, sum, added)
		}
		if left := float64(before.shared(s.pages())) / float64(before.size()); left < rotation.least || left > rotation.most {
			t.Errorf("%v left %.2f of the ciphertext, want %v to %v", rotation.args, left, rotation.least, rotation.most)
		}
	}
}

func TestInterruptedReencryptionGoesOn(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	c := s.fill("items", severalSteps)
	// interrupt returns the pages that the first steps wrote.
	interrupt := func() pageSet {
		before := s.pages()
		s.crashAfter(2, func() { harness.Refused(t, s.Owner.Command("rotate", "app.items"), "run it again") })
		written := s.pages()
		maps.DeleteFunc(written, func(address string, _ int) bool { return before[address] > 0 })
		if written.size() < 1<<20 {
			t.Fatalf("the interrupted run wrote only %d bytes", written.size())
		}
		return written
	}

	original, written := s.pages(), interrupt()
	s.Owner.Run("rotate", "app.items")
	if after := s.pages(); written.shared(after) < written.size()/2 || original.shared(after) > original.size()/20 {
		t.Errorf("the second run kept %d of the first's %d bytes, and %d of the original %d",
			written.shared(after), written.size(), original.shared(after), original.size())
	}

	written = interrupt()
	s.Owner.Run("rotate", "--full")
	if left := written.shared(s.pages()); left > 0 {
		t.Errorf("a full rotation left %d bytes under the key of an interrupted one", left)
	}
	s.Owner.HandOut(s.Proxy)
	wantCount(t, c, bson.M{"version": 0}, severalSteps)
}

func TestInterruptedRotationOfKeysIsRunAgain(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	c := s.fill("items", 1000)
	again := func(calls int, args ...string) {
		s.pages() // the collector falls quiet
		s.crashAfter(calls, func() { harness.Refused(t, s.Owner.Command(args...)) })
		s.Owner.Run(args...)
		s.Owner.HandOut(s.Proxy)
		wantCount(t, c, bson.M{"version": 0}, 1000)
	}
	again(0, "rotate")
	// Before the new generation is committed, before the enclave has sealed its key, and while the data
	// is re-encrypted.
	for _, calls := range []int{1, 2, 4} {
		again(calls, "rotate", "--full")
	}
	s.Owner.Run("check")
}
