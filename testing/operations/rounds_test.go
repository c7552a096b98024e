package operations

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func TestDecoysFollowTheRoundsOfRealUsers(t *testing.T) {
	t.Parallel()
	server := harness.NewServer(t)
	testenv.Must(t, os.MkdirAll(server.Dir, 0o700))
	testenv.Must(t, os.WriteFile(filepath.Join(server.Dir, "decoy.key"), []byte("a fixed key gives fixed picks"), 0o600))
	server.Restart()
	user := func(args ...string) *exec.Cmd {
		cmd := server.Command(append(append([]string{"user"}, args...), "--password-stdin")...)
		cmd.Stdin = strings.NewReader(harness.Password + "\n")
		return cmd
	}
	stranger := testenv.Connect(t, "mongodb://"+server.Address).Database("admin")
	type challenge struct{ salt, rounds string }
	ask := func(name string) challenge {
		reply, err := stranger.RunCommand(t.Context(), bson.D{
			{Key: "saslStart", Value: 1}, {Key: "mechanism", Value: "SCRAM-SHA-256"}, {Key: "payload", Value: []byte("n,,n=" + name + ",r=x")},
		}).Raw()
		testenv.Must(t, err)
		_, payload := reply.Lookup("payload").Binary()
		fields := strings.Split(string(payload), ",")
		return challenge{fields[1], fields[2]}
	}
	// survey checks that the decoys have each number of rounds about as often as the real users do.
	decoys := make([]challenge, 200)
	survey := func(when string, percent map[string]int) {
		t.Helper()
		counts := map[string]int{}
		for i, before := range decoys {
			now := ask(fmt.Sprint("nobody", i))
			if (now.salt == before.salt) != (now.rounds == before.rounds) || len(now.salt) != len(ask("admin").salt) {
				t.Fatalf("%s: a decoy went from %v to %v, as no real user does", when, before, now)
			}
			decoys[i] = now
			counts[now.rounds]++
		}
		for rounds, count := range counts {
			if got := count * 100 / len(decoys); percent[rounds] == 0 || max(got-percent[rounds], percent[rounds]-got) > 12 {
				t.Errorf("%s: %d%% of the decoys show %s, and %d%% of the users", when, got, rounds, percent[rounds])
			}
		}
	}

	survey("at first", map[string]int{"i=15000": 100})
	testenv.Run(t, user("add", "Ana B", "--rounds=40000"))
	survey("with two kinds", map[string]int{"i=15000": 50, "i=40000": 50})
	testenv.Run(t, user("passwd", "admin", "--rounds=40000"))
	survey("with all raised", map[string]int{"i=40000": 100})

	testenv.Run(t, user("passwd", "admin"))
	server.Run("rotate", "--full")
	if got := ask("admin").rounds; got != "i=40000" {
		t.Errorf("a new password and a rotation left %s", got)
	}
	_, err := testenv.Connect(t, "mongodb://admin:"+harness.Password+"@"+server.Address).Database("app").Collection("c").InsertOne(t.Context(), bson.M{})
	testenv.Must(t, err)
	for _, rounds := range []string{"0", "-1", "14999", "10000001"} {
		harness.Refused(t, user("add", "bo", "--rounds="+rounds), "from 15000 to 10000000 rounds")
	}
}
