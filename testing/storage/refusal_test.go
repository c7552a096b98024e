package storage

import (
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
)

// refuseWrites makes mongod answer writes with an error, as a cloud does at its quota, until undo.
func (s *site) refuseWrites(namespace string, commands ...any) (undo func()) {
	failPoint := bson.E{Key: "configureFailPoint", Value: "failCommand"}
	data := bson.M{"failCommands": bson.A(commands), "errorCode": 8000, "appName": "qshield"}
	if namespace != "" {
		data["namespace"] = namespace
	}
	s.admin(bson.D{failPoint, {Key: "mode", Value: "alwaysOn"}, {Key: "data", Value: data}})
	return func() { s.admin(bson.D{failPoint, {Key: "mode", Value: "off"}}) }
}

func TestReadsGoOnWhileTheBackendRefusesWrites(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const n = 2000
	c := s.fill("items", n)
	undo := s.refuseWrites("", "insert", "update", "delete", "findAndModify", "createIndexes")
	testenv.Await(t, "the lease to run out", func() bool {
		return s.backend.Collection("hosts").FindOne(t.Context(), bson.M{"$expr": bson.M{"$lt": bson.A{"$until", "$$NOW"}}}).Err() == nil
	})
	for _, when := range []string{"without a lease", "after a restart"} {
		wantCount(t, c, bson.M{"version": 0}, n)
		if _, err := c.InsertOne(t.Context(), item(n, 1)); err == nil || !strings.Contains(err.Error(), "the backend refused") {
			t.Errorf("%s, a write gave %v", when, err)
		}
		wantCount(t, c, bson.M{}, n)
		if status := s.Owner.Run("status"); !strings.Contains(status, "active, for reads only") {
			t.Errorf("%s, the status is %s", when, status)
		}
		s.restartHost()
	}
	exported := s.Owner.Run("export", "--offline", "--backend", s.mongod.URI("qshield"), "--db", "app", "--collection", "items")
	if lines := strings.Count(exported, "\n"); lines != n {
		t.Errorf("the offline export has %d lines", lines)
	}

	wantCount(t, c, bson.M{}, n)
	undo()
	testenv.Await(t, "a write", func() bool {
		_, err := c.UpdateByID(t.Context(), 0, bson.M{"$set": bson.M{"version": 1}})
		return err == nil
	})
	s.restartHost()
	wantCount(t, c, bson.M{"version": 1}, 1)
	s.pages()
}

// Only the first host's writes are refused, so the second takes over, commits and leaves again.
func TestAHostThatOnlyReadsSeesAnothersCommits(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	c := s.fill("items", 10)
	s.refuseWrites("", "insert", "update", "delete", "findAndModify")
	second := s.Owner.StartHost("--backend", s.mongod.URI("qshield")+"&appName=second")
	s.Owner.Provision(second)
	other := s.Owner.StartProxy(second).Connect().Database("app").Collection("items")
	testenv.Await(t, "a write through the second host", func() bool {
		_, err := other.DeleteOne(t.Context(), bson.M{"_id": 0})
		return err == nil
	})
	second.Stop()
	wantCount(t, c, bson.M{}, 9)
}

func TestPagesOfABootThatNeverCommittedAreSwept(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	c := s.fill("items", 10)
	before := len(s.pages())
	undo := s.refuseWrites("qshield.commits", "insert")
	s.restartHost()
	wantCount(t, c, bson.M{}, 10)
	wantCount(t, s.backend.Collection("pages"), bson.M{}, before+1)
	s.Host.Kill()
	undo()
	s.Host.Restart()
	if after := len(s.pages()); after != before {
		t.Errorf("the backend has %d pages, want the %d from before", after, before)
	}
}
