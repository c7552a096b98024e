package operations

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/types"
	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func TestComposeFileExposesLittle(t *testing.T) {
	for name, service := range loadProject(t, nil).Services {
		if user, _, _ := strings.Cut(service.User, ":"); slices.Contains([]string{"", "0", "root"}, user) {
			t.Errorf("%s runs as root", name)
		}
		if published := len(service.Ports) > 0; published != (name == "proxy") {
			t.Errorf("%s publishes %v", name, service.Ports)
		}
		if service.HealthCheck == nil && name != "owner" {
			t.Errorf("%s has no health check", name)
		}
		for _, volume := range service.Volumes {
			if volume.Source == "owner" && name != "owner" || volume.Source == "credentials" && name != "owner" && name != "proxy" {
				t.Errorf("%s mounts the volume %s", name, volume.Source)
			}
		}
	}
	dockerfile, err := os.ReadFile(filepath.Join(harness.Root(t), "Dockerfile"))
	testenv.Must(t, err)
	if !strings.HasSuffix(string(dockerfile), "USER 65532:65532\nENTRYPOINT [\"qshield\"]\n") {
		t.Error("the image's user or entry point is not the one that the compose file counts on")
	}
}

// The steps are those of docs/deployment.md.
func TestComposeServicesAnswerAQuery(t *testing.T) {
	t.Parallel()
	s := newStack(t, types.Mapping{"QSHIELD_WORKER_ROWS": "1"})
	for name, service := range s.Services {
		if len(service.Profiles) == 0 {
			s.up(name)
		}
	}
	s.owner("", "init")
	_, line, _ := strings.Cut(s.owner("", "version"), "enclave ")
	s.owner("", "provision", "--platform", "simulated", "--measurement", strings.Fields(line)[0])
	s.owner(harness.Password, "user", "add", "admin", "--admin", "--password-stdin")

	db := testenv.Connect(t, fmt.Sprintf("mongodb://admin:%s@%s/?tls=true&tlsCAFile=%s",
		harness.Password, s.published("proxy"), s.Secrets["proxy.crt"].File)).Database("app")
	const count = 50_000
	numbers := make([]bson.M, count)
	for n := range numbers {
		numbers[n] = bson.M{"n": n}
	}
	_, err := db.Collection("numbers").InsertMany(t.Context(), numbers)
	testenv.Must(t, err)
	reply, err := db.RunCommand(t.Context(), bson.D{
		{Key: "aggregate", Value: "numbers"}, {Key: "cursor", Value: bson.M{}},
		{Key: "pipeline", Value: bson.A{bson.M{"$group": bson.M{"_id": nil, "sum": bson.M{"$sum": "$n"}}}}},
	}).Raw()
	testenv.Must(t, err)
	if sum := reply.Lookup("cursor", "firstBatch", "0", "sum").AsInt64(); sum != count*(count-1)/2 {
		t.Errorf("the sum is %d", sum)
	}
	if !strings.Contains(string(reply.Lookup("proof").Value), "worker") {
		t.Errorf("the proof names no worker: %s", reply.Lookup("proof"))
	}
	for _, name := range []string{"proxy", "worker-1", "worker-2", "host"} {
		s.running[name].Stop()
		expectJSON(t, s.running[name].Log())
	}
}
