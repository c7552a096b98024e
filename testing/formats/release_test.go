package formats

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// firstRelease is the commit that wrote version 1 of every format.
const firstRelease = "1d448f3c47abe3a71977a25095e34e0b84c34608"

// released builds the first release from this clone's history, and returns its folder.
func released(t *testing.T) string {
	root := harness.Root(t)
	if exec.Command("git", "-C", root, "cat-file", "-e", firstRelease).Run() != nil {
		t.Skipf("needs a clone whose history has commit %s", firstRelease)
	}
	return testenv.Cached(t, "release_"+firstRelease[:12], func(dir string) error {
		if _, err := os.Stat(filepath.Join(dir, "bin", "qshield")); err == nil {
			return nil
		}
		unpack := exec.Command("tar", "-x", "-C", dir)
		unpack.Stdin = strings.NewReader(testenv.Run(t, exec.Command("git", "-C", root, "archive", firstRelease)))
		testenv.Run(t, unpack)
		build := exec.Command("go", "build", "-C", dir, "-buildvcs=false", "-o", "building/", "./cmd/...")
		testenv.Run(t, build)
		return os.Rename(filepath.Join(dir, "building"), filepath.Join(dir, "bin"))
	})
}

func save(t *testing.T, result *mongo.SingleResult) string {
	t.Helper()
	reply, err := result.Raw()
	testenv.Must(t, err)
	path := filepath.Join(t.TempDir(), "reply.bson")
	testenv.Must(t, os.WriteFile(path, reply, 0o600))
	return path
}

func TestDeploymentOfTheFirstReleaseIsUpgraded(t *testing.T) {
	old := filepath.Join(released(t), "bin", "qshield")
	for name, backend := range map[string]func(*testing.T) []string{
		"embedded": func(*testing.T) []string { return nil },
		"MongoDB":  func(t *testing.T) []string { return []string{"--backend", testenv.StartMongod(t).URI("qshield")} },
	} {
		t.Run(name, func(t *testing.T) {
			ctx, receipts := t.Context(), filepath.Join(t.TempDir(), receiptsFile)
			s := harness.NewServer(t, append(backend(t), "--receipts", receipts)...)
			current := s.UseBinary(old)
			s.Restart()
			clerk := s.AddUser("clerk")
			s.Run("grant", "clerk", "shop.items", "--read", "--hide", "code", "--where", `{"shelf": {"$lt": 3}}`)
			s.Run("rotate", "--full")
			db := s.Connect().Database("shop")
			fill(t, db)
			stream, err := db.Collection("events").Watch(ctx, bson.A{})
			testenv.Must(t, err)
			_, err = db.Collection("events").InsertMany(ctx, []bson.M{{"_id": 1}, {"_id": 2}})
			if testenv.Must(t, err); !stream.Next(ctx) {
				t.Fatal(stream.Err())
			}
			afterFirst := bytes.Clone(stream.ResumeToken())
			reply := save(t, db.RunCommand(ctx, bson.M{"count": "items"}))
			testenv.Must(t, db.Client().Disconnect(ctx))
			s.Stop()

			s.UseBinary(current)
			s.Restart()
			db = s.Connect().Database("shop")
			expectItems(t, "after the upgrade", find(t, db.Collection("items"), bson.M{}, "_id_"), everything)
			expectClerk(t, clerk)
			_, err = db.Collection("events").InsertOne(ctx, bson.M{"_id": 3})
			testenv.Must(t, err)
			stream, err = db.Collection("events").Watch(ctx, bson.A{}, options.ChangeStream().SetResumeAfter(bson.Raw(afterFirst)))
			testenv.Must(t, err)
			for _, want := range []int32{2, 3} {
				if !stream.Next(ctx) || stream.Current.Lookup("documentKey", "_id").Int32() != want {
					t.Fatalf("the resumed stream gives %s, not document %d: %v", stream.Current, want, stream.Err())
				}
			}
			s.Run("verify", reply)
			s.Run("verify", receipts)
			s.Run("rotate", "--full")
			expectClerk(t, clerk)
			s.Run("check")
		})
	}
}

func TestReleasedVerifiersAcceptOnlyCommittedData(t *testing.T) {
	release, s := released(t), harness.Up(t)
	db, find := s.Connect().Database("bank"), bson.M{"find": "ledger"}
	_, err := db.Collection("ledger").InsertOne(t.Context(), bson.M{"balance": 5})
	testenv.Must(t, err)
	committed, madeUp := save(t, db.RunCommand(t.Context(), find)), ""
	testenv.Must(t, db.Client().UseSession(t.Context(), func(ctx context.Context) error {
		session := mongo.SessionFromContext(ctx)
		testenv.Must(t, session.StartTransaction())
		_, err := db.Collection("ledger").UpdateOne(ctx, bson.M{}, bson.M{"$set": bson.M{"balance": 1_000_000}})
		testenv.Must(t, err)
		madeUp = save(t, db.RunCommand(ctx, find))
		return session.AbortTransaction(ctx)
	}))

	python := func(root string) func(string) *exec.Cmd {
		return func(reply string) *exec.Cmd {
			cmd := exec.Command("python3", filepath.Join(root, "verify", "qshield_verify.py"), filepath.Join(s.Dir, "owner.pub"), reply)
			cmd.Env = append(os.Environ(), "PYTHONPATH="+testenv.Pip(t, harness.Cryptography))
			return cmd
		}
	}
	for _, verifier := range []struct {
		command func(reply string) *exec.Cmd
		refusal string
	}{
		{func(reply string) *exec.Cmd { return s.Command("verify", reply) }, "uncommitted"},
		{python(harness.Root(t)), "uncommitted"},
		{func(reply string) *exec.Cmd {
			return exec.Command(filepath.Join(release, "bin", "qshield"), "verify", "--dir", s.Dir, reply)
		}, "version 2"},
		{python(release), "version 2"},
	} {
		testenv.Run(t, verifier.command(committed))
		harness.Refused(t, verifier.command(madeUp), verifier.refusal)
	}
	s.Run("verify", "--allow-uncommitted", madeUp)
	harness.Refused(t, s.Command("verify", "--deployment", strings.Repeat("01", 16), committed), "wrong deployment")
}
