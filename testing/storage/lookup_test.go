package storage

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
)

// handful bounds the pages of a lookup when nothing is cached, those of the catalog included.
const handful = 8

var lookups = []struct {
	name   string
	filter func(id int) bson.M
}{
	{"id", func(id int) bson.M { return bson.M{"_id": id} }},
	{"index", func(id int) bson.M { return bson.M{"code": code(id, 0)} }},
}

func lookUp(t testing.TB, c *mongo.Collection, filter bson.M, id int) {
	t.Helper()
	doc, err := c.FindOne(t.Context(), filter).Raw()
	testenv.Must(t, err)
	if got := doc.Lookup("_id").AsInt64(); got != int64(id) {
		t.Fatalf("%v found document %d, want %d", filter, got, id)
	}
}

// pagesRead counts the pages that mongod returns to a new enclave during work.
func (s *site) pagesRead(work func()) (pages int) {
	s.t.Helper()
	ctx, profile := s.t.Context(), s.backend.Collection("system.profile")
	s.restartHost()
	s.Owner.Run("user", "list") // the enclave boots
	testenv.Must(s.t, s.backend.RunCommand(ctx, bson.M{"profile": 2}).Err())
	work()
	testenv.Must(s.t, s.backend.RunCommand(ctx, bson.M{"profile": 0}).Err())
	cursor, err := profile.Find(ctx, bson.M{"ns": "qshield.pages"})
	testenv.Must(s.t, err)
	var reads []struct{ NReturned int }
	testenv.Must(s.t, cursor.All(ctx, &reads))
	testenv.Must(s.t, profile.Drop(ctx))
	for _, read := range reads {
		pages += read.NReturned
	}
	return pages
}

func TestLookupReadsAHandfulOfPages(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	sizes := []int{*documents / 10, *documents}
	collections := []*mongo.Collection{s.fill("small", sizes[0]), s.fill("large", sizes[1])}
	for _, lookup := range lookups {
		var most [2]int
		for i, c := range collections {
			for _, id := range []int{0, sizes[i] / 2} {
				most[i] = max(most[i], s.pagesRead(func() { lookUp(t, c, lookup.filter(id), id) }))
			}
		}
		t.Logf("by %s: %v pages among %v documents", lookup.name, most, sizes)
		if most[1] == 0 || most[1] > handful || most[1] > 2*most[0] {
			t.Errorf("by %s: want at most %d pages, and at most twice as many among ten times the documents", lookup.name, handful)
		}
	}
}

func BenchmarkLookup(b *testing.B) {
	s := newSite(b)
	for _, n := range []int{*documents / 10, *documents} {
		c := s.fill(fmt.Sprint("items", n), n)
		for _, lookup := range lookups {
			b.Run(fmt.Sprintf("by=%s/documents=%d", lookup.name, n), func(b *testing.B) {
				for b.Loop() {
					id := rand.IntN(n)
					lookUp(b, c, lookup.filter(id), id)
				}
			})
		}
	}
}
