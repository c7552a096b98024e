package drivers

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
	"example.com/qshield/verify"
)

const verifyFolder = "../../verify"

func keyFile(server *harness.Server) string { return filepath.Join(server.Dir, "owner.pub") }

func verifier(t *testing.T, server *harness.Server) verify.Verifier {
	return verify.Verifier{Owner: try(verify.ParseKey(try(os.ReadFile(keyFile(server))).must(t))).must(t), Platform: "simulated"}
}

func expect(t *testing.T, output string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(output, part) {
			t.Errorf("want %q in:\n%s", part, output)
		}
	}
}

// refused runs a command that must fail, and returns all that it prints.
func refused(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err == nil {
		t.Errorf("%s succeeded", cmd)
	}
	return string(output)
}

func TestPythonVerifierOnTheVectors(t *testing.T) {
	t.Parallel()
	vectors := try(filepath.Glob(verifyFolder + "/testdata/vectors/*.json")).must(t)
	if got := python(t, append([]string{"testdata/vectors.py"}, vectors...)...); vectors == nil || got != fmt.Sprintln(len(vectors), "vectors") {
		t.Error(got)
	}
}

func TestPythonVerifierOnLiveReplies(t *testing.T) {
	t.Parallel()
	server, saved := harness.Up(t), filepath.Join(t.TempDir(), "reply.bson")
	expect(t, python(t, "testdata/live.py", server.URI, keyFile(server), saved), "admin unlock source select")
	expect(t, python(t, verifyFolder+"/qshield_verify.py", keyFile(server), saved), "verified: user 'admin'")
	expect(t, server.Run("verify", saved), "User          admin", "Verified: the proof and the reply.")
	expect(t, server.Run("verify", saved+".json", "--dot"), "digraph proof {", "s1 -> s2;")
	expect(t, refused(t, server.Command("verify", saved, "--platform", "sgx")), "wrong platform")
	expect(t, refused(t, server.Command("verify", saved, "--key", strings.Repeat("ab", 32))), "bad certificate")
}

func TestLastProofInMongosh(t *testing.T) {
	t.Parallel()
	server, saved := harness.Up(t), filepath.Join(t.TempDir(), "proof.json")
	output := harness.Mongosh(t, server.URI, fmt.Sprintf(`load(%q);
		db.getSiblingDB("other").c.find({name: "\u009b2J"}).toArray();
		db.getSiblingDB("any").lastProof();
		fs.writeFileSync(%q, EJSON.stringify(db.runCommand({getLastProof: 1})))`, verifyFolder+"/lastproof.js", saved))
	expect(t, output, "User          admin", `2 select(1) {"$match":{"name":"\u{9b}2J"}}`, "The enclave is simulated")
	expect(t, server.Run("verify", saved), `2 select(1) {"$match":{"name":"\u009b2J"}}`, "no result was checked")
}

// TestGoVerifierOnLiveReplies verifies each reply of ordinary calls against its exact command.
func TestGoVerifierOnLiveReplies(t *testing.T) {
	t.Parallel()
	server := harness.Up(t)
	var commands, replies []bson.Raw
	ctx, v := t.Context(), verifier(t, server)
	client := try(mongo.Connect(options.Client().ApplyURI(server.URI).SetMonitor(&event.CommandMonitor{
		Started: func(_ context.Context, e *event.CommandStartedEvent) {
			commands = append(commands, bytes.Clone(e.Command))
		},
		Succeeded: func(_ context.Context, e *event.CommandSucceededEvent) {
			replies = append(replies, bytes.Clone(e.Reply))
		},
	}))).must(t)
	defer func() { testenv.Must(t, client.Disconnect(ctx)) }()
	c := client.Database("db").Collection("c")
	try(c.InsertMany(ctx, []bson.M{{"n": 1}, {"n": 2}, {"n": 3}})).must(t)
	testenv.Must(t, try(c.Find(ctx, doc(`{"n": {"$gt": 0}}`), options.Find().SetBatchSize(2))).must(t).All(ctx, new([]bson.Raw)))

	var got []string
	for i, reply := range replies {
		s := try(v.Reply(reply)).must(t)
		testenv.Must(t, s.CheckCommand(commands[i]))
		testenv.Must(t, s.CheckPlan(commands[i]))
		got = append(got, fmt.Sprintf("%s %s %d %v", s.User, s.Trace[len(s.Trace)-1].Operator, s.Batch, s.Last))
		for at := range reply {
			reply[at] ^= 1
			if _, err := v.Reply(reply); err == nil {
				t.Errorf("reply %d verifies with byte %d changed", i, at)
			}
			reply[at] ^= 1
		}
	}
	expect(t, strings.Join(got, ", "), "admin write 0 true, admin select 0 false, admin source 1 true")
}

func TestReceipts(t *testing.T) {
	t.Parallel()
	log := filepath.Join(t.TempDir(), "receipts")
	server := harness.Up(t, "--receipts", log)
	insert := func(collection string) {
		try(server.Connect().Database("db").Collection(collection).InsertOne(t.Context(), doc(`{}`))).must(t)
	}
	insert("before")
	server.Kill()
	first := try(os.ReadFile(log)).must(t)
	testenv.Must(t, os.WriteFile(log, append(bytes.Clone(first), 1, 2, 3), 0o600)) // the start of an append
	server.Restart()
	insert("after")
	server.Stop()

	links := regexp.MustCompile(`link=(\w+)`).FindAllStringSubmatch(server.Log(), -1)
	last := links[len(links)-1][1]
	// Only the public key is at hand, and no server runs.
	offline := exec.Command(server.Command().Path, "verify", "--key", keyFile(server), "--link", last, "-")
	offline.Dir, offline.Stdin = t.TempDir(), bytes.NewReader(try(os.ReadFile(log)).must(t))
	expect(t, testenv.Run(t, offline), `write "insert db.before"`, `write "insert db.after"`, "Last link: "+last, "simulated")

	testenv.Must(t, os.WriteFile(log, first, 0o600))
	expect(t, refused(t, server.Command("verify", log, "--link", last)), "does not hold that link")
	testenv.Must(t, os.WriteFile(log, bytes.Replace(first, []byte("admin"), []byte("alice"), 1), 0o600))
	expect(t, refused(t, server.Command("verify", log)), "at record 1")
	expect(t, refused(t, server.Command("up", "--listen", server.Address, "--receipts", log)), "move it aside")
}
