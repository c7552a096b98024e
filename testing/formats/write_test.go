package formats

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/process/safefile"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var write = flag.Bool("write", false, "write the archive of the newest version, which must not exist")

const (
	newestVersion = 2

	lockedKey    = "owner-with-passphrase.key"
	receiptsFile = "receipts.log"
	replyFile    = "reply.bson"
	passphrase   = "version one"

	itemCount = 6000
	deletedID = 100
)

func archive(version int) string { return fmt.Sprintf("testdata/v%d.zip", version) }

type item struct {
	ID    int32  `bson:"_id"`
	Shelf int32  `bson:"shelf"`
	Code  string `bson:"code"`
	Note  string `bson:"note,omitempty"`
}

func code(id int32) string { return fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, id))) }

// An edit gives a note to the items whose _id is 1 more than a multiple of every.
type edit struct {
	every int32
	note  string
}

// edits are sized so that, in version 1, they are in the table's delta, in its inbox and in the head's log.
func edits() []edit {
	return []edit{{30, strings.Repeat("delta ", 68)}, {97, strings.Repeat("inbox ", 90)}, {2999, "log"}}
}

func insertedItems() []item {
	items := make([]item, itemCount)
	for id := range int32(itemCount) {
		items[id] = item{ID: id, Shelf: id % 50, Code: code(id)}
	}
	return items
}

// storedItems is what the archive holds.
func storedItems() []item {
	items := insertedItems()
	for _, e := range edits() {
		for id := int32(1); id < itemCount; id += e.every {
			items[id].Note = e.note
		}
	}
	return slices.Delete(items, deletedID, deletedID+1)
}

func everyType() bson.D {
	return bson.D{
		{Key: "_id", Value: bson.ObjectID{1}}, {Key: "name", Value: "first"},
		{Key: "scalars", Value: bson.A{int32(1), int64(2), 0.5, bson.NewDecimal128(0x3040000000000000, 7), true, nil, bson.DateTime(9)}},
		{Key: "nested", Value: bson.D{{Key: "pattern", Value: bson.Regex{Pattern: "^a", Options: "i"}}, {Key: "at", Value: bson.Timestamp{T: 1, I: 2}}}},
		{Key: "least", Value: bson.MinKey{}}, {Key: "bytes", Value: []byte{0, 255}},
	}
}

func TestWriteArchive(t *testing.T) {
	if !*write {
		t.Skip("pass -write")
	}
	receipts := filepath.Join(t.TempDir(), receiptsFile)
	s := harness.Up(t, "--receipts", receipts)
	s.AddUser("clerk")
	s.Run("grant", "clerk", "shop.items", "--read", "--hide", "code", "--where", `{"shelf": {"$lt": 3}}`)
	db := s.Connect().Database("shop")
	fill(t, db)
	fillKinds(t, s)
	reply, err := db.RunCommand(t.Context(), bson.M{"count": "items"}).Raw()
	testenv.Must(t, err)
	s.Stop()

	path := func(name string) string { return filepath.Join(s.Dir, name) }
	testenv.Must(t, os.WriteFile(path(replyFile), reply, 0o600))
	harness.Copy(t, receipts, s.Dir)
	testenv.Must(t, os.Remove(path("uri")))
	harness.Copy(t, path("owner.key"), path("plain"))
	lock := s.Command("passphrase", "--passphrase-stdin")
	lock.Stdin = strings.NewReader(passphrase)
	testenv.Run(t, lock)
	testenv.Must(t, os.Rename(path("owner.key"), path(lockedKey)))
	testenv.Must(t, os.Rename(path("plain"), path("owner.key")))

	var packed bytes.Buffer
	files := zip.NewWriter(&packed)
	testenv.Must(t, files.AddFS(os.DirFS(s.Dir)))
	testenv.Must(t, files.Close())
	testenv.Must(t, safefile.Create(archive(newestVersion), packed.Bytes()))
}

func fill(t *testing.T, db *mongo.Database) {
	must := func(_ any, err error) {
		t.Helper()
		testenv.Must(t, err)
	}
	ctx, items, types := t.Context(), db.Collection("items"), db.Collection("types")
	caseBlind := &options.Collation{Locale: "en", Strength: 2}
	must(types.Indexes().CreateOne(ctx, mongo.IndexModel{Keys: bson.M{"name": 1}, Options: options.Index().SetUnique(true).SetCollation(caseBlind)}))
	must(types.InsertOne(ctx, everyType()))
	testenv.Must(t, db.CreateView(ctx, "typesView", "types", bson.A{}, options.CreateView().SetCollation(caseBlind)))

	must(items.Indexes().CreateOne(ctx, mongo.IndexModel{Keys: bson.M{"shelf": 1}}))
	must(items.InsertMany(ctx, insertedItems()))
	for _, e := range edits() {
		must(items.UpdateMany(ctx, bson.M{"_id": bson.M{"$mod": bson.A{e.every, 1}}}, bson.M{"$set": bson.M{"note": e.note}}))
	}
	must(items.DeleteOne(ctx, bson.M{"_id": deletedID}))
}
