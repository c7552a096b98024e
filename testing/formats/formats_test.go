// Package formats holds a deployment for each version of the stored formats, and tests that this build
// opens all of each. The archives' keys and passwords protect nothing but test data.
//
// Once a version is released its archive is never written again. A new version gets a new archive.
package formats

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/protocol/client"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// unpack returns a server on a copy of the stored folder, not yet started.
func unpack(t *testing.T, version int, args ...string) *harness.Server {
	files, err := zip.OpenReader(archive(version))
	testenv.Must(t, err)
	s := harness.NewServer(t, args...)
	testenv.Must(t, os.CopyFS(s.Dir, files))
	testenv.Must(t, files.Close())
	return s
}

func eachVersion(t *testing.T, test func(*testing.T, *harness.Server)) {
	for version := 1; version <= newestVersion; version++ {
		t.Run(fmt.Sprint("version ", version), func(t *testing.T) { test(t, unpack(t, version)) })
	}
}

func expectItems(t *testing.T, how string, got []item, keep func(item) bool) {
	t.Helper()
	var want []item
	for _, it := range storedItems() {
		if keep(it) {
			want = append(want, it)
		}
	}
	if len(want) == 0 || !reflect.DeepEqual(got, want) {
		t.Errorf("%s: the %d items differ from the %d that were stored", how, len(got), len(want))
	}
}

func find(t *testing.T, c *mongo.Collection, filter bson.M, hint string) (found []item) {
	t.Helper()
	cursor, err := c.Find(t.Context(), filter, options.Find().SetHint(hint).SetSort(bson.M{"_id": 1}))
	testenv.Must(t, err)
	testenv.Must(t, cursor.All(t.Context(), &found))
	return found
}

// expectClerk checks that the clerk sees their shelves, and no code.
func expectClerk(t *testing.T, uri string) {
	t.Helper()
	clerk := testenv.Connect(t, uri).Database("shop").Collection("items")
	visible := find(t, clerk, bson.M{}, "_id_")
	for i, it := range visible {
		if it.Code != "" {
			t.Fatal("the clerk sees a hidden field")
		}
		visible[i].Code = code(it.ID)
	}
	expectItems(t, "as the clerk", visible, func(it item) bool { return it.Shelf < 3 })
}

func everything(item) bool { return true }

func TestBackendOpensOfflineWithEitherKey(t *testing.T) {
	eachVersion(t, backendOpensOfflineWithEitherKey)
}

func backendOpensOfflineWithEitherKey(t *testing.T, s *harness.Server) {
	export := func() *exec.Cmd { return s.Command("export", "--offline", "--db", "shop", "--collection", "items") }
	expect := func(how string) {
		var exported []item
		for line := range strings.Lines(testenv.Run(t, export())) {
			var it item
			testenv.Must(t, bson.UnmarshalExtJSON([]byte(line), false, &it))
			exported = append(exported, it)
		}
		expectItems(t, how, exported, everything)
	}
	expect("the plain key")
	testenv.Must(t, os.Rename(filepath.Join(s.Dir, lockedKey), filepath.Join(s.Dir, "owner.key")))
	harness.Refused(t, export(), "passphrase")
	t.Setenv("QSHIELD_PASSPHRASE", passphrase)
	expect("the key with a passphrase")
}

func TestProofsStillVerify(t *testing.T) { eachVersion(t, proofsStillVerify) }

func proofsStillVerify(t *testing.T, s *harness.Server) {
	for _, name := range []string{receiptsFile, replyFile} {
		if report := s.Run("verify", filepath.Join(s.Dir, name)); !strings.Contains(report, "admin") {
			t.Errorf("%s: %s", name, report)
		}
	}
}

func TestNewerHeadIsRemembered(t *testing.T) { eachVersion(t, newerHeadIsRemembered) }

func newerHeadIsRemembered(t *testing.T, s *harness.Server) {
	path := filepath.Join(s.Dir, "head.json")
	memory, err := client.LoadMemory(path)
	testenv.Must(t, err)
	seen := memory.Newest()
	if seen.Commit == 0 {
		t.Fatal("the stored memory reads as empty")
	}
	seen.Commit++
	later, err := json.Marshal(seen)
	testenv.Must(t, err)
	testenv.Must(t, os.WriteFile(path, later, 0o600))
	harness.Refused(t, s.Command("check"), "rolled back")
}

// Another build sealed the enclave's state, so this one is provisioned again.
func TestDeploymentServes(t *testing.T) { eachVersion(t, deploymentServes) }

func deploymentServes(t *testing.T, s *harness.Server) {
	s.Restart()
	db := s.Connect().Database("shop")
	items := db.Collection("items")
	expectItems(t, "by _id", find(t, items, bson.M{}, "_id_"), everything)
	expectItems(t, "by shelf", find(t, items, bson.M{"shelf": 7}, "shelf_1"), func(it item) bool { return it.Shelf == 7 })

	expectClerk(t, "mongodb://clerk:"+harness.Password+"@"+s.Address)

	want, err := bson.Marshal(everyType())
	testenv.Must(t, err)
	got, err := db.Collection("typesView").FindOne(t.Context(), bson.M{"name": "FIRST"}).Raw()
	if err != nil || string(got) != string(want) {
		t.Errorf("the view gives %s, %v", got, err)
	}
	if _, err := db.Collection("types").InsertOne(t.Context(), bson.M{"name": "First"}); !mongo.IsDuplicateKeyError(err) {
		t.Errorf("the unique index with its collation gave %v", err)
	}

	_, err = items.UpdateMany(t.Context(), bson.M{}, bson.M{"$inc": bson.M{"shelf": 1}})
	testenv.Must(t, err)
	s.Run("rotate")
	s.Run("check")
}
