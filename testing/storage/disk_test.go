package storage

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/testing/internal/harness"
)

// insertBlobs inserts documents of random bytes, with ids from first on.
func insertBlobs(t *testing.T, c *mongo.Collection, first, count, size int) error {
	docs := make([]bson.M, count)
	for i := range docs {
		blob := make([]byte, size)
		rand.Read(blob)
		docs[i] = bson.M{"_id": first + i, "blob": blob}
	}
	_, err := c.InsertMany(t.Context(), docs)
	return err
}

func isDiskFull(err error) bool {
	refusal, ok := errors.AsType[mongo.ServerError](err)
	return ok && refusal.HasErrorCode(int(errcode.OutOfDiskSpace))
}

func storeFile(server *harness.Server) string { return filepath.Join(server.Dir, "host", "pages.db") }

func fileMiB(t *testing.T, server *harness.Server) int64 {
	var file syscall.Stat_t
	testenv.Must(t, syscall.Stat(storeFile(server), &file))
	return file.Blocks * 512 >> 20
}

func compact(t *testing.T, c *mongo.Collection) (bytesFreed int64) {
	t.Helper()
	reply, err := c.Database().RunCommand(t.Context(), bson.M{"compact": c.Name()}).Raw()
	testenv.Must(t, err)
	return reply.Lookup("bytesFreed").AsInt64()
}

// onSmallDisk starts a server on a file system of 64 MiB.
func onSmallDisk(t *testing.T) (server *harness.Server, disk string) {
	disk = t.TempDir()
	if output, err := exec.Command("mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", disk).CombinedOutput(); err != nil {
		t.Skipf("cannot mount a tmpfs: %v: %s", err, output)
	}
	t.Cleanup(func() { testenv.Run(t, exec.Command("umount", "-l", disk)) })
	server = harness.NewServer(t)
	server.Dir = filepath.Join(disk, "data")
	server.Restart()
	return server, disk
}

// fillDisk takes every free block, as another program might.
func fillDisk(t *testing.T, disk string) {
	file, err := os.CreateTemp(disk, "filler")
	testenv.Must(t, err)
	for block := make([]byte, 4096); err == nil; {
		_, err = file.Write(block)
	}
	testenv.Must(t, file.Close())
}

func TestAFullStoreStaysUsable(t *testing.T) {
	t.Parallel()
	for name, sizes := range map[string][]struct{ count, size int }{
		"filled by batches":               {{10, 30_000}},
		"filled by ever smaller writes":   {{100, 150_000}, {4, 400_000}, {100, 1000}, {1, 5000}},
		"filled by single documents":      {{1, 40_000}},
		"filled by another program, too":  {{10, 30_000}},
		"filled by another program alone": nil,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, disk := onSmallDisk(t)
			anaURI := server.AddUser("ana")
			server.Run("grant", "ana", "t.*", "--read", "--write")
			ana := testenv.Connect(t, anaURI).Database("t").Collection("c")
			stored := 400
			testenv.Must(t, insertBlobs(t, ana, 0, stored, 30_000))
			testenv.Must(t, insertBlobs(t, ana.Database().Collection("kept"), 0, 100, 30_000))
			for _, batch := range sizes {
				var err error
				for ; err == nil; stored += batch.count {
					err = insertBlobs(t, ana, stored, batch.count, batch.size)
				}
				if stored -= batch.count; !isDiskFull(err) {
					t.Fatalf("after %d documents: %v", stored, err)
				}
			}
			if sizes != nil && fileMiB(t, server) < 45 {
				t.Errorf("the store is full at %d of 64 MiB", fileMiB(t, server))
			}
			server.Stop()
			if strings.Contains(name, "another program") {
				fillDisk(t, disk)
			}
			server.Restart()

			c := server.Connect().Database("t").Collection("c")
			wantCount(t, c, bson.M{"blob": bson.M{"$exists": true}}, stored)
			if err := insertBlobs(t, c, stored, 10, 400_000); !isDiskFull(err) {
				t.Errorf("an insert into the full store: %v", err)
			}
			server.Run("user", "revoke", "ana")
			if ana.FindOne(t.Context(), bson.M{}).Err() == nil {
				t.Error("the revoked user reads")
			}
			for _, filter := range []bson.M{{"_id": 399}, {"_id": bson.M{"$lt": 200}}} {
				_, err := c.DeleteMany(t.Context(), filter)
				testenv.Must(t, err)
			}
			compact(t, c)
			wantCount(t, c, bson.M{}, stored-201)
			testenv.Must(t, c.Drop(t.Context()))
			testenv.Await(t, "room after the drop", func() bool {
				err := insertBlobs(t, c, 0, 50, 30_000)
				if err != nil && !isDiskFull(err) {
					t.Fatal(err)
				}
				return err == nil
			})
			wantCount(t, c.Database().Collection("kept"), bson.M{}, 100)
			server.Run("check")
			server.Stop()
		})
	}
}

// Single writes are kept for change streams, so they can fill the store although the data is small.
func TestAStoreThatIsFullOfHistoryRecovers(t *testing.T) {
	t.Parallel()
	server, disk := onSmallDisk(t)
	c := server.Connect().Database("t").Collection("c")
	rewrite := func() error {
		blob := make([]byte, 30_000) // With its predecessor, it is still a small write.
		rand.Read(blob)
		_, err := c.ReplaceOne(t.Context(), bson.M{"_id": 0}, bson.M{"blob": blob}, options.Replace().SetUpsert(true))
		return err
	}
	for range 400 {
		testenv.Must(t, rewrite())
	}
	fillDisk(t, disk)
	// Rewrites alone would trim the history as it grows, so other data takes what is free within the file.
	other := 0
	testenv.Await(t, "the store to be full", func() bool {
		other++
		return isDiskFull(insertBlobs(t, c.Database().Collection("other"), other, 1, 500_000)) && isDiskFull(rewrite())
	})
	testenv.Await(t, "room", func() bool {
		compact(t, c)
		return rewrite() == nil
	})
	for range 50 {
		testenv.Must(t, rewrite())
	}
	server.Run("check")
}

func TestTheEmbeddedStoreGivesSpaceBack(t *testing.T) {
	t.Parallel()
	server := harness.Up(t)
	c := server.Connect().Database("t").Collection("c")
	const n, size = 1000, 50_000
	testenv.Must(t, insertBlobs(t, c, 0, n, size))

	// So few deletions wait in the table's inbox, and free nothing until it is compacted.
	_, err := c.DeleteMany(t.Context(), bson.M{"_id": bson.M{"$mod": bson.A{40, 0}}})
	testenv.Must(t, err)
	if freed := compact(t, c); freed < n/40*size*9/10 {
		t.Errorf("after deleting %d bytes, compact freed %d", n/40*size, freed)
	}
	if freed := compact(t, c); freed > 2*size {
		t.Errorf("a second compact freed %d bytes", freed)
	}
	wantCount(t, c, bson.M{"blob": bson.M{"$exists": true}}, n-n/40)

	_, err = c.DeleteMany(t.Context(), bson.M{"_id": bson.M{"$gt": 1}})
	testenv.Must(t, err)
	if compact(t, c); fileMiB(t, server) > 1 {
		t.Errorf("one document takes %d MiB", fileMiB(t, server))
	}

	dropped := c.Database().Collection("dropped")
	testenv.Must(t, insertBlobs(t, dropped, 0, n, size))
	testenv.Must(t, dropped.Drop(t.Context()))
	testenv.Await(t, "the file to shrink by itself", func() bool { return fileMiB(t, server) <= 1 })
	server.Kill()
	server.Restart()
	wantCount(t, c, bson.M{}, 1)
	server.Run("check")
}

// filesOf returns the contents of all the files in a folder.
func filesOf(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	testenv.Must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			var text []byte
			text, err = os.ReadFile(path)
			files[path] = string(text)
		}
		return err
	}))
	return files
}

func TestATruncatedStoreIsReported(t *testing.T) {
	t.Parallel()
	server := harness.Up(t)
	testenv.Must(t, insertBlobs(t, server.Connect().Database("t").Collection("c"), 0, 600, 5000))
	server.Stop()
	for _, size := range []int64{1_500_000, 16_384, 5000, 100} {
		testenv.Must(t, os.Truncate(storeFile(server), size))
		before := filesOf(t, server.Dir)
		for _, command := range [][]string{{"check"}, {"up", "--listen", server.Address}, {"export", "--offline", "--db", "t", "--collection", "c"}} {
			harness.Refused(t, server.Command(command...), "pages.db is damaged", "accept-restore")
		}
		if !maps.Equal(before, filesOf(t, server.Dir)) {
			t.Errorf("at %d bytes, the folder was changed", size)
		}
	}
}

func TestDataWithoutItsKeyIsLeftAlone(t *testing.T) {
	t.Parallel()
	refused := func(server *harness.Server, args ...string) {
		t.Helper()
		before := filesOf(t, server.Dir)
		harness.Refused(t, server.Command(args...), "owner.key", "from your backup")
		if !maps.Equal(before, filesOf(t, server.Dir)) {
			t.Errorf("%v changed the folder", args)
		}
	}
	server := harness.Up(t)
	testenv.Must(t, insertBlobs(t, server.Connect().Database("t").Collection("c"), 0, 1, 1))
	server.Stop()
	key, saved := filepath.Join(server.Dir, "owner.key"), filepath.Join(t.TempDir(), "owner.key")
	testenv.Must(t, os.Rename(key, saved))
	up := []string{"up", "--listen", server.Address}
	for _, command := range [][]string{up, {"init"}, {"check"}} {
		refused(server, command...)
	}
	for path := range filesOf(t, server.Dir) {
		if path != storeFile(server) {
			testenv.Must(t, os.Remove(path))
		}
	}
	refused(server, up...)
	testenv.Must(t, os.Rename(saved, key))
	server.Restart()
	wantCount(t, server.Connect().Database("t").Collection("c"), bson.M{}, 1)

	uri := testenv.StartMongod(t).URI("qshield")
	harness.Up(t, "--backend", uri).Stop()
	elsewhere := harness.NewServer(t)
	testenv.Must(t, os.Mkdir(elsewhere.Dir, 0o700))
	refused(elsewhere, "up", "--listen", elsewhere.Address, "--backend", uri)
}
