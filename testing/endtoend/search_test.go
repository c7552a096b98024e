package endtoend

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

type passage struct {
	ID     int `bson:"_id"`
	Shelf  int
	Text   string
	Vector []float64
}

func randomVector(random *rand.Rand) []float64 {
	v := make([]float64, 24)
	for i := range v {
		v[i] = random.NormFloat64()
	}
	return v
}

// nearest is brute force, by Euclidean distance.
func nearest(passages []passage, query []float64, limit int, keep func(passage) bool) (ids []int) {
	distance := func(p passage) (sum float64) {
		for i, x := range query {
			sum = math.Hypot(sum, x-p.Vector[i])
		}
		return sum
	}
	kept := slices.DeleteFunc(slices.Clone(passages), func(p passage) bool { return !keep(p) })
	slices.SortStableFunc(kept, func(a, b passage) int { return cmp.Compare(distance(a), distance(b)) })
	for _, p := range kept[:min(limit, len(kept))] {
		ids = append(ids, p.ID)
	}
	return ids
}

func foundIDs(t *testing.T, c *mongo.Collection, stage bson.M) (ids []int) {
	t.Helper()
	cursor, err := c.Aggregate(t.Context(), []bson.M{stage})
	testenv.Must(t, err)
	var found []passage
	testenv.Must(t, cursor.All(t.Context(), &found))
	for _, p := range found {
		ids = append(ids, p.ID)
	}
	return ids
}

// The indexes are made first, so that they learn of an import, and then meet writes, rotation and a restart.
func TestSearchesStayExact(t *testing.T) {
	server, random := harness.Up(t), rand.New(rand.NewPCG(1, 1))
	db := server.Connect().Database("library")
	ask(t, db, `{"createIndexes": "passages", "indexes": [{"name": "text", "key": {"text": "text"}}]}`)
	ask(t, db, `{"createSearchIndexes": "passages", "indexes": [{"type": "vectorSearch", "definition": {"fields": [
		{"type": "vector", "path": "vector", "numDimensions": 24, "similarity": "euclidean"}, {"type": "filter", "path": "shelf"}]}}]}`)
	passages, lines := make([]passage, 4000), make([]bson.Raw, 4000)
	for id := range passages {
		passages[id] = passage{id, random.IntN(200), fmt.Sprintf("word%d", id%7), randomVector(random)}
		if id%10 == 9 { // Many copies of one vector tie.
			passages[id].Vector = passages[0].Vector
		}
		var err error
		lines[id], err = bson.Marshal(passages[id])
		testenv.Must(t, err)
	}
	server.Run("import", "--db", "library", "--collection", "passages", harness.WriteLines(t, lines))
	clerkURI := server.AddUser("clerk")
	server.Run("grant", "clerk", "library.passages", "--read", "--where", `{"shelf": {"$lt": 3}}`)

	compare := func(when string) {
		admin := server.Connect().Database("library").Collection("passages")
		clerk := testenv.Connect(t, clerkURI).Database("library").Collection("passages")
		for _, query := range [][]float64{randomVector(random), randomVector(random), passages[0].Vector} {
			for _, c := range []struct {
				user         *mongo.Collection
				limit, below int
				visible      int
			}{{admin, 10, 200, 200}, {admin, 700, 200, 200}, {admin, 10, 2, 200}, {admin, 500, 2, 200}, {clerk, 10, 200, 3}, {clerk, 10, 1, 3}} {
				got := foundIDs(t, c.user, bson.M{"$vectorSearch": bson.M{
					"index": "default", "path": "vector", "queryVector": query, "exact": true, "limit": c.limit, "filter": bson.M{"shelf": bson.M{"$lt": c.below}},
				}})
				if want := nearest(passages, query, c.limit, func(p passage) bool { return p.Shelf < min(c.below, c.visible) }); !slices.Equal(got, want) {
					t.Fatalf("%s, %d of the shelves below %d and %d: got %v, want %v", when, c.limit, c.below, c.visible, got, want)
				}
			}
		}
		got := foundIDs(t, admin, bson.M{"$match": bson.M{"$text": bson.M{"$search": "WORD3"}}})
		want := nearest(passages, nil, len(passages), func(p passage) bool { return p.Text == "word3" })
		if slices.Sort(got); !slices.Equal(got, want) {
			t.Fatalf("%s: the text search found %v, want %v", when, got, want)
		}
	}
	compare("after the import")

	changes, err := db.Collection("passages").Watch(t.Context(), mongo.Pipeline{})
	testenv.Must(t, err)
	ask(t, db, `{"delete": "passages", "deletes": [{"q": {"$text": {"$search": "word5"}}, "limit": 0}]}`)
	passages = slices.DeleteFunc(passages, func(p passage) bool { return p.Text == "word5" })
	if !changes.Next(t.Context()) || changes.Current.Lookup("documentKey", "_id").AsInt64() != 5 {
		t.Errorf("the first change is %v, %v", changes.Current, changes.Err())
	}
	testenv.Must(t, changes.Close(t.Context()))
	for i := 1; i < len(passages); i += 100 {
		passages[i].Text, passages[i].Vector = "word3", randomVector(random)
		_, err := db.Collection("passages").ReplaceOne(t.Context(), bson.M{"_id": passages[i].ID}, passages[i])
		testenv.Must(t, err)
	}
	compare("after writes")

	server.Run("rotate", "--full")
	server.Stop()
	server.Restart()
	server.Run("check")
	compare("after a rotation and a restart")
}
