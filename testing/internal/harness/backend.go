package harness

import (
	"fmt"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
)

// A Backend is the database "qshield" of a mongod, as its administrator sees it.
type Backend struct {
	*mongo.Database
	t testing.TB
}

// OpenBackend connects to the mongod.
func OpenBackend(t testing.TB, mongod *testenv.Mongod) Backend {
	t.Helper()
	return Backend{testenv.Connect(t, mongod.URI("")).Database("qshield"), t}
}

// Bytes returns the size of all stored pages, live or not.
func (b Backend) Bytes() int64 {
	b.t.Helper()
	cursor, err := b.Collection("pages").Aggregate(b.t.Context(), bson.A{
		bson.M{"$group": bson.M{"_id": nil, "bytes": bson.M{"$sum": bson.M{"$binarySize": "$data"}}}},
	})
	testenv.Must(b.t, err)
	var sums []struct{ Bytes int64 }
	testenv.Must(b.t, cursor.All(b.t.Context(), &sums))
	return sums[0].Bytes
}

// AwaitCollected runs "qshield check", and waits until the backend holds only the pages that it
// found in use. It returns their size, and how much of that is change history. Nobody may be writing.
func (b Backend) AwaitCollected(owner interface{ Run(args ...string) string }) (stored, history int64) {
	b.t.Helper()
	_, line, _ := strings.Cut(owner.Run("check"), "pages: ")
	_, err := fmt.Sscanf(line, "%d bytes in use, of which %d", &stored, &history)
	testenv.Must(b.t, err)
	testenv.Await(b.t, fmt.Sprintf("the backend to shrink from %d bytes to %d", b.Bytes(), stored), func() bool { return b.Bytes() == stored })
	return stored, history
}
