package storage

import (
	"flag"
	"fmt"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var documents = flag.Int("documents", 50_000, "size of the largest collection; a tenth as many are rewritten in bulk, and a fortieth one by one")

// A site is a deployment over a mongod of its own.
type site struct {
	*harness.Zones
	t       testing.TB
	mongod  *testenv.Mongod
	backend harness.Backend
	app     *mongo.Database
}

func newSite(t testing.TB) *site {
	mongod := testenv.StartMongod(t, "--setParameter", "enableTestCommands=1")
	z := harness.StartZones(t, "--backend", mongod.URI("qshield"))
	return &site{Zones: z, t: t, mongod: mongod, backend: harness.OpenBackend(t, mongod), app: z.Proxy.Connect().Database("app")}
}

// code is unique to a document, and scatters them over its index.
func code(id, version int) int64 { return int64(uint32(id)*2654435761) + int64(version)<<32 }

func item(id, version int) bson.D {
	return bson.D{
		{Key: "_id", Value: id}, {Key: "code", Value: code(id, version)}, {Key: "version", Value: version},
		{Key: "text", Value: fmt.Sprintf("%0100d", code(id, version))},
	}
}

// fill creates a collection of n items, with an index on their code.
func (s *site) fill(name string, n int) *mongo.Collection {
	s.t.Helper()
	const batch = 50_000
	c := s.app.Collection(name)
	for first := 0; first < n; first += batch {
		var docs []bson.D
		for id := first; id < min(n, first+batch); id++ {
			docs = append(docs, item(id, 0))
		}
		_, err := c.InsertMany(s.t.Context(), docs)
		testenv.Must(s.t, err)
	}
	_, err := c.Indexes().CreateOne(s.t.Context(), mongo.IndexModel{Keys: bson.M{"code": 1}})
	testenv.Must(s.t, err)
	return c
}

func wantCount(t testing.TB, c *mongo.Collection, filter bson.M, want int) {
	t.Helper()
	got, err := c.CountDocuments(t.Context(), filter)
	testenv.Must(t, err)
	if got != int64(want) {
		t.Fatalf("%s has %d documents that match %v, want %d", c.Name(), got, filter, want)
	}
}

// restartHost kills the host and starts another, whose enclave has nothing cached.
func (s *site) restartHost() {
	s.Host.Kill()
	s.Host.Restart()
}

func (s *site) admin(command bson.D) bson.Raw {
	s.t.Helper()
	reply, err := s.backend.Client().Database("admin").RunCommand(s.t.Context(), command).Raw()
	testenv.Must(s.t, err)
	return reply
}

// crashAfter lets so many more reads and swaps of the head succeed while work runs, and fails the
// rest. Then the host dies, and is started again on a sound backend.
func (s *site) crashAfter(calls int, work func()) {
	s.t.Helper()
	failPoint := bson.E{Key: "configureFailPoint", Value: "failCommand"}
	s.admin(bson.D{failPoint, {Key: "mode", Value: bson.M{"skip": calls}}, {Key: "data", Value: bson.M{
		"failCommands": bson.A{"insert", "update", "findAndModify"}, "namespace": "qshield.commits", "errorCode": 8,
	}}})
	work()
	s.Host.Kill()
	s.admin(bson.D{failPoint, {Key: "mode", Value: "off"}})
	s.Host.Restart()
}

// A pageSet has the size of each page, by address.
type pageSet map[string]int

// pages returns the pages that are in use, once the others have been collected.
func (s *site) pages() pageSet {
	s.t.Helper()
	s.backend.AwaitCollected(s.Owner)
	cursor, err := s.backend.Collection("pages").Find(s.t.Context(), bson.M{}, options.Find().SetProjection(bson.M{"size": bson.M{"$binarySize": "$data"}}))
	testenv.Must(s.t, err)
	var records []struct {
		Address []byte `bson:"_id"`
		Size    int
	}
	testenv.Must(s.t, cursor.All(s.t.Context(), &records))
	set := pageSet{}
	for _, record := range records {
		set[string(record.Address)] = record.Size
	}
	return set
}

// shared returns the size of the pages that are in both sets.
func (p pageSet) shared(other pageSet) (size int) {
	for address := range p {
		size += other[address]
	}
	return size
}

func (p pageSet) size() int { return p.shared(p) }
