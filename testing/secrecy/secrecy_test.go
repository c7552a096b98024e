// Package secrecy plants markers in everything that a user or the owner sends, and looks for them
// wherever the cloud could. The zones run apart, so that each of the host's links can be recorded.
package secrecy

import (
	"bytes"
	"crypto/tls"
	"encoding/hex"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/protocol/attest"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// marker is part of every name, value and literal below.
const marker = "Zq7marker"

// marked puts the marker in the place of each @.
func marked(text string) string { return strings.ReplaceAll(text, "@", marker) }

func TestNothingReadableReachesTheCloud(t *testing.T) {
	userLink, proxyLink, enclaveLink, backendLink, hostDir := t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir(), t.TempDir()
	mongod, hostAddress, proxyAddress := testenv.StartMongod(t), testenv.FreeAddress(t), testenv.FreeAddress(t)
	serverTLS, clientTLS := testenv.TLS(t)
	certificate, key := testenv.TLSFiles(t, serverTLS)
	host := testenv.Start(t, tappedHost(t, enclaveLink, "--dir", hostDir, "--listen", hostAddress, "--tls-cert", certificate, "--tls-key", key,
		"--backend", "mongodb://"+relayTCP(t, backendLink, mongod.Address)+"/?directConnection=true"))
	host.AwaitReady(func() bool { return strings.Contains(host.Log(), "listening") })
	remote := []string{"--host-ca", certificate, "--host", relay(t, proxyLink, tls.NewListener(listen(t), serverTLS), func() (net.Conn, error) {
		return tls.Dial("tcp", hostAddress, clientTLS)
	})}

	binaries, ownerDir := harness.Binaries(t), t.TempDir()
	qshield := func(words string, more ...string) *exec.Cmd {
		args := append(strings.Fields(marked(words)), more...)
		cmd := exec.Command(filepath.Join(binaries, "qshield"), append(args, "--dir", ownerDir)...)
		cmd.Stdin = strings.NewReader(marked("password-@\n"))
		return cmd
	}
	measurement, err := attest.MeasureFile(filepath.Join(binaries, enclaveName))
	testenv.Must(t, err)
	var docs []bson.Raw
	for i := range 5000 {
		docs = append(docs, bson.Raw(extjson.Doc(marked(fmt.Sprintf(`{"_id": "id@%d", "field@": "value@%d", "deep@": [{"@": "@"}], "hidden@": 1}`, i, i%7)))))
	}
	for _, cmd := range []*exec.Cmd{
		qshield("init"),
		qshield("provision --platform simulated --measurement "+hex.EncodeToString(measurement), remote...),
		qshield("import --db db@ --collection rows@", harness.WriteLines(t, docs)),
		qshield("user add user@ --password-stdin"),
		qshield("grant user@ db@.own@ --read --write"),
		qshield(`grant user@ db@.rows@ --read --hide hidden@ --where {"field@":{"$ne":"policy@"}}`),
	} {
		testenv.Run(t, cmd)
	}
	proxy := testenv.Start(t, qshield("proxy --listen "+proxyAddress, remote...))
	proxy.AwaitReady(func() bool { return strings.Contains(proxy.Log(), "listening") })
	work(t, testenv.Connect(t, marked("mongodb://user@:password-@")+"@"+relayTCP(t, userLink, proxyAddress)).Database(marked("db@")))
	proxy.Stop()
	host.Stop()

	if !bytes.Contains(contents(t, userLink), []byte(marker)) {
		t.Error("the tap does not find the marker even between the user and the proxy")
	}
	for place, seen := range map[string][]byte{
		"the host's link to proxy and owner": contents(t, proxyLink),
		"the host's link to the enclave":     contents(t, enclaveLink),
		"the host's link to the backend":     contents(t, backendLink),
		"the host's folder":                  contents(t, filepath.Join(hostDir, "host")),
		"the backend's documents":            documents(t, testenv.Connect(t, mongod.URI("")).Database("qshield")),
		"the host's log":                     []byte(host.Log()),
		"the backend's log":                  []byte(mongod.Log()),
	} {
		if len(seen) == 0 || bytes.Contains(seen, []byte(marker)) {
			t.Errorf("%s: %d markers in %d bytes", place, bytes.Count(seen, []byte(marker)), len(seen))
		}
	}
}

// work reads, writes and fails, so that results and error texts carry the marker too.
func work(t *testing.T, db *mongo.Database) {
	for _, step := range []struct {
		command string
		fails   bool
	}{
		{`{"profile": 2, "filter": {"ns": {"$ne": "filter@"}}}`, false},
		{`{"insert": "own@", "documents": [{"_id": "key@", "field@": "value@3"}], "comment": "comment@"}`, false},
		{`{"createIndexes": "own@", "indexes": [{"key": {"field@": 1}, "name": "index@"}]}`, false},
		{`{"update": "own@", "updates": [{"q": {"_id": "key@"}, "u": {"$set": {"new@": "@"}}}]}`, false},
		{`{"find": "rows@", "filter": {"field@": {"$in": ["value@1", "literal@"]}}, "sort": {"_id": -1}}`, false},
		{`{"aggregate": "own@", "pipeline": [{"$lookup": {"from": "rows@", "localField": "field@", "foreignField": "field@", "as": "as@"}}], "cursor": {}}`, false},
		{`{"explain": {"count": "rows@", "query": {"field@": "literal@"}}}`, false},
		{`{"listCollections": 1}`, false},
		{`{"insert": "own@", "documents": [{"_id": "key@"}]}`, true},
		{`{"aggregate": "rows@", "pipeline": [{"$project": {"n": {"$toInt": "$field@"}}}], "cursor": {}}`, true},
		{`{"find": "forbidden@"}`, true},
		{`{"command@": 1}`, true},
		{`{"find": "system.profile"}`, false},
	} {
		if err := db.RunCommand(t.Context(), bson.Raw(extjson.Doc(marked(step.command)))).Err(); (err != nil) != step.fails {
			t.Errorf("%s: %v", step.command, err)
		}
	}
}

// contents joins the files in a folder.
func contents(t *testing.T, dir string) (all []byte) {
	files, err := os.ReadDir(dir)
	testenv.Must(t, err)
	for _, file := range files {
		data, err := os.ReadFile(filepath.Join(dir, file.Name()))
		testenv.Must(t, err)
		all = append(all, data...)
	}
	return all
}

// documents joins all documents of a database.
func documents(t *testing.T, db *mongo.Database) (all []byte) {
	names, err := db.ListCollectionNames(t.Context(), bson.M{})
	testenv.Must(t, err)
	for _, name := range names {
		cursor, err := db.Collection(name).Find(t.Context(), bson.M{})
		testenv.Must(t, err)
		for cursor.Next(t.Context()) {
			all = append(all, cursor.Current...)
		}
		testenv.Must(t, cursor.Err())
	}
	return all
}
