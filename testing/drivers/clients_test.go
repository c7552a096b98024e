// Package drivers runs stock clients against the built product.
package drivers

import (
	"encoding/hex"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

var all = flag.Bool("all", false, "also run the Java and C drivers, which need a JDK with Maven, and a C compiler with libmongoc")

// tour is what every client prints as it takes these steps, on the collection items of a new database:
//
//	login        the user, according to connectionStatus
//	crud         n after an insert and an increment by 5, and the count after a delete
//	bulk         the counts of one bulk write: insert {_id: i, n: i, group: i % 5} for each i below 250,
//	             change group 0, delete 249
//	index        the second listed index after a unique one on n is made, and the code for a duplicate
//	cursor       the count and the sum of n, read in batches of 20
//	aggregate    the sum of n in group 1
//	transaction  after one that inserts 1000 and aborts, one that inserts 1001 and changes 1 counts the
//	             ids from 1000: inside itself, outside, and after its commit
//	changes      the first two events of a change stream opened before those transactions
//
// A driver then prints "reply" and its reply to {find: "exact"} on the database proofs, in hexadecimal
// or Extended JSON. An object mapper prints "populate" and the name at the end of a reference.
const tour = `login admin
crud 5 0
bulk 250 50 1
index n_1 11000
cursor 249 30876
aggregate 6175
transaction 1 0 1
changes insert update
`

func TestClients(t *testing.T) {
	t.Parallel()
	// The Go tool notes what a test reads, and so will not reuse a result after a script has changed.
	try(os.ReadDir("testdata")).must(t)
	try(os.ReadDir(verifyFolder)).must(t)
	server := harness.Up(t)
	// A client that decodes this and encodes it again is likely to change its types or its order.
	_, err := server.Connect().Database("proofs").Collection("exact").InsertOne(t.Context(),
		bson.D{{Key: "_id", Value: int64(1)}, {Key: "whole", Value: 2.0}, {Key: "7", Value: "a name like an index"}})
	testenv.Must(t, err)

	for _, client := range []struct {
		name   string
		mapper bool
		run    func(t *testing.T, uri string) string
	}{
		{"Go", false, goTour},
		{"mongosh", false, func(t *testing.T, uri string) string {
			return harness.Mongosh(t, uri, `load("testdata/shell.js"); undefined`)
		}},
		{"PyMongo", false, func(t *testing.T, uri string) string { return python(t, "testdata/pymongo_tour.py", uri) }},
		{"MongoEngine", true, func(t *testing.T, uri string) string { return python(t, "testdata/mongoengine_tour.py", uri) }},
		{"Node", false, func(t *testing.T, uri string) string { return node(t, "testdata/node.js", uri) }},
		{"Mongoose", true, func(t *testing.T, uri string) string { return node(t, "testdata/mongoose.js", uri) }},
		{"Java", false, javaTour},
		{"C", false, cTour},
	} {
		t.Run(client.name, func(t *testing.T) {
			t.Parallel()
			got := client.run(t, server.URI)
			last, ok := strings.CutPrefix(strings.TrimSpace(got), tour)
			if !ok || client.mapper && last != "populate Ada" {
				t.Fatalf("got:\n%s\nwant:\n%s", got, tour)
			}
			if !client.mapper {
				text := strings.TrimPrefix(last, "reply ")
				reply, err := hex.DecodeString(text)
				if err != nil {
					reply, err = extjson.Parse(text)
				}
				testenv.Must(t, err)
				_, err = verifier(t, server).Reply(reply)
				testenv.Must(t, err)
				if whole, _ := bson.Raw(reply).Lookup("cursor", "firstBatch", "0", "whole").DoubleOK(); whole != 2 {
					t.Errorf("the reply is %s", bson.Raw(reply))
				}
			}
		})
	}
}

// python runs python3 with the clients and the verifier on its path.
func python(t *testing.T, args ...string) string {
	packages := testenv.Pip(t, "pymongo==4.20.3", "mongoengine==0.29.3", harness.Cryptography)
	cmd := exec.CommandContext(t.Context(), "python3", args...)
	cmd.Env = append(os.Environ(), "PYTHONPATH="+packages+string(os.PathListSeparator)+verifyFolder, "PYTHONDONTWRITEBYTECODE=1")
	return testenv.Run(t, cmd)
}

func node(t *testing.T, args ...string) string {
	cmd := exec.CommandContext(t.Context(), "node", args...)
	cmd.Env = append(os.Environ(), "NODE_PATH="+testenv.Npm(t, "mongodb@7.8.0", "mongoose@9.12.1"))
	return testenv.Run(t, cmd)
}

func needAll(t *testing.T) {
	if !*all {
		t.Skip("runs with -all")
	}
}

func javaTour(t *testing.T, uri string) string {
	needAll(t)
	const version = "5.15.0"
	jars := testenv.Cached(t, "maven_mongodb-driver-sync-"+version, func(dir string) error {
		for _, artifact := range []string{"bson", "mongodb-driver-core", "mongodb-driver-sync"} {
			if _, err := os.Stat(filepath.Join(dir, artifact+"-"+version+".jar")); err != nil {
				testenv.Run(t, exec.Command("mvn", "--batch-mode", "--quiet", "org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy",
					"-Dartifact=org.mongodb:"+artifact+":"+version, "-DoutputDirectory="+dir))
			}
		}
		return nil
	})
	return testenv.Run(t, exec.CommandContext(t.Context(), "java", "--class-path", filepath.Join(jars, "*"), "testdata/Tour.java", uri))
}

func cTour(t *testing.T, uri string) string {
	needAll(t)
	program := filepath.Join(t.TempDir(), "tour")
	library := strings.Fields(testenv.Run(t, exec.Command("pkg-config", "--cflags", "--libs", "libmongoc-1.0")))
	testenv.Run(t, exec.Command("cc", append([]string{"-Wall", "-o", program, "testdata/tour.c"}, library...)...))
	return testenv.Run(t, exec.CommandContext(t.Context(), program, uri))
}
