package files

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// TestKilledImportResumes kills the importer, and sometimes the server, at random times after it has
// started to write. Package importer's own test stops it at each command in turn.
func TestKilledImportResumes(t *testing.T) {
	const records = 20_000
	content := []byte("n,kind\n")
	for n := range records {
		if content = fmt.Appendf(content, "%d,same\n", n/2); n%4000 == 0 {
			content = append(content, "ragged\n"...)
		}
	}
	path := filepath.Join(t.TempDir(), "rows.csv")
	testenv.Must(t, os.WriteFile(path, content, 0o600))
	server := harness.Up(t)
	arguments := func(name string) []string {
		return []string{"import", "-c", name, "--batchSize", "500", "--rejects", path + "." + name, path}
	}
	outcome := func(name string, flags ...string) (docs []bson.Raw, rejects []byte) {
		harness.Refused(t, server.Command(append(arguments(name), flags...)...), "20005 read, 20000 written, 5 rejected")
		rejects, err := os.ReadFile(path + "." + name)
		testenv.Must(t, err)
		return withoutIDs(documents(t, server.Connect().Database("test").Collection(name))), rejects
	}
	began := time.Now()
	wantDocs, wantRejects := outcome("whole")
	whole := time.Since(began)

	rounds := 4
	if *long {
		rounds = 40
	}
	seed := rand.Uint64()
	t.Log("seed", seed)
	random := rand.New(rand.NewPCG(seed, 0))
	for round, tries := 0, 0; round < rounds; tries++ {
		name, flags := fmt.Sprint("killed", tries), []string{fmt.Sprint("--drop=", round%2 == 1)}
		running := testenv.Start(t, server.Command(append(arguments(name), flags...)...))
		testenv.Await(t, "a checkpoint", func() bool { return running.Exited() || interrupted(t, server) })
		time.Sleep(time.Duration(random.Int64N(int64(whole) * 3 / 4)))
		if running.Kill(); !interrupted(t, server) {
			whole /= 2 // it had finished
			continue
		}
		if random.IntN(2) == 0 {
			server.Kill()
			server.Restart()
		}
		docs, rejects := outcome(name, flags...)
		sameBytes(t, docs, wantDocs)
		if !bytes.Equal(rejects, wantRejects) {
			t.Errorf("the rejects differ:\n%s", rejects)
		}
		round++
	}
}

func interrupted(t *testing.T, server *harness.Server) bool {
	checkpoints, err := filepath.Glob(filepath.Join(server.Dir, "imports", "*"))
	testenv.Must(t, err)
	return len(checkpoints) > 0
}
