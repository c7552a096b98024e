// Package operations tests what an operator relies on: metrics, health, logs, shutdown, and the
// compose file.
package operations

import (
	"encoding/json"
	"io"
	"net/http"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

// marker is in every name and value that a test sends.
const marker = "zebrafish"

// scrape returns a server's metrics, which must have a line that matches each pattern.
func scrape(t *testing.T, address string, patterns ...string) string {
	t.Helper()
	response, err := http.Get("http://" + address + "/metrics")
	testenv.Must(t, err)
	body, err := io.ReadAll(response.Body)
	testenv.Must(t, err)
	testenv.Must(t, response.Body.Close())
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)^" + pattern).Match(body) {
			t.Errorf("no metric matches %s", pattern)
		}
	}
	return string(body)
}

func health(t *testing.T, address string, args ...string) *exec.Cmd {
	return exec.Command(filepath.Join(harness.Binaries(t), "qshield"), append([]string{"health", "--monitor", address}, args...)...)
}

func expectJSON(t *testing.T, log string) {
	t.Helper()
	for line := range strings.Lines(log) {
		var record struct{ Level, Msg string }
		if json.Unmarshal([]byte(line), &record) != nil || record.Level == "" || record.Msg == "" {
			t.Errorf("not a JSON record: %s", line)
		}
	}
}

func TestMetricsHealthAndLogs(t *testing.T) {
	t.Parallel()
	hostMonitor, proxyMonitor := testenv.FreeAddress(t), testenv.FreeAddress(t)
	owner := harness.NewOwner(t)
	host := owner.StartHost("--monitor", hostMonitor, "--log-format", "json", "--log-level", "debug")
	testenv.Run(t, health(t, hostMonitor))
	harness.Refused(t, owner.Command(append([]string{"user", "list"}, owner.Reach(host)...)...), "qshield provision")
	harness.Refused(t, health(t, hostMonitor, "--ready"), "503", "unprovisioned")
	harness.Refused(t, owner.Command(append([]string{"status"}, owner.Reach(host)...)...), `idle, "unprovisioned"`, "no host is active")

	owner.Provision(host)
	owner.AddUser(marker, "--admin")
	proxy := owner.StartProxy(host)
	proxy.Stop()
	proxy.Args = append(proxy.Args, "--monitor", proxyMonitor)
	proxy.Restart()
	testenv.Run(t, health(t, hostMonitor, "--ready"))
	testenv.Run(t, health(t, proxyMonitor, "--ready"))

	c := testenv.Connect(t, proxy.URI(marker)).Database(marker).Collection(marker)
	_, err := c.InsertOne(t.Context(), bson.M{"_id": marker, marker: strings.Repeat(marker, 10_000)})
	testenv.Must(t, err)
	if c.FindOne(t.Context(), bson.M{"$" + marker: 1}).Err() == nil {
		t.Fatal("an unknown operator was accepted")
	}
	host.KillEnclave()
	testenv.Await(t, "a new enclave", func() bool { return c.FindOne(t.Context(), bson.M{"_id": marker}).Err() == nil })

	shown := scrape(t, hostMonitor, `qshield_host_active 1`, `qshield_host_enclave_restarts_total 1`, `qshield_host_query_seconds_count [1-9]`,
		`qshield_host_storage_seconds_count{operation="commit"} [1-9]`, `qshield_host_read_bytes_total [1-9]`, `qshield_host_written_bytes_total [1-9]`) +
		scrape(t, proxyMonitor, `qshield_proxy_connections [1-9]`, `qshield_proxy_commands_total{outcome="ok"} 2`,
			`qshield_proxy_commands_total{outcome="refused"} 1`, `qshield_proxy_commands_total{outcome="integrity"} 0`)
	if strings.Contains(shown+host.Log(), marker) {
		t.Error("a name or a value is in the metrics or the host's log")
	}

	host.Stop()
	expectJSON(t, host.Log())
	harness.Refused(t, health(t, hostMonitor), "refused")
	harness.Refused(t, health(t, proxyMonitor, "--ready"), "no host is active")
	harness.Refused(t, owner.Command("status"), host.Address+": down")
}

// awaitChanges starts a command that runs for two seconds, and returns once it is running.
func awaitChanges(t *testing.T, client *mongo.Client) <-chan error {
	session, err := client.StartSession()
	testenv.Must(t, err)
	ctx, db := mongo.NewSessionContext(t.Context(), session), client.Database("app")
	opened, err := db.RunCommand(ctx, bson.D{
		{Key: "aggregate", Value: "notes"}, {Key: "pipeline", Value: bson.A{bson.M{"$changeStream": bson.M{}}}}, {Key: "cursor", Value: bson.M{}},
	}).Raw()
	testenv.Must(t, err)
	outcome := make(chan error, 1)
	go func() {
		outcome <- db.RunCommand(ctx, bson.D{
			{Key: "getMore", Value: opened.Lookup("cursor", "id")}, {Key: "collection", Value: "notes"}, {Key: "maxTimeMS", Value: 2000},
		}).Err()
	}()
	testenv.Await(t, "the command to start", func() bool {
		running, err := client.Database("admin").RunCommand(t.Context(), bson.M{"currentOp": 1}).Raw()
		testenv.Must(t, err)
		return strings.Contains(running.String(), "getMore") || len(outcome) > 0
	})
	_, err = db.ListCollectionNames(t.Context(), bson.M{}) // This follows the command to the host.
	testenv.Must(t, err)
	return outcome
}

func TestShutdownLetsRunningRequestsFinish(t *testing.T) {
	t.Parallel()
	z := harness.StartZones(t)
	for _, zone := range []*harness.Zone{z.Host, z.Proxy} {
		outcome := awaitChanges(t, z.Proxy.Connect())
		zone.Stop()
		testenv.Must(t, <-outcome)
		zone.Restart()
	}
}

func TestUpHasBothZonesMetrics(t *testing.T) {
	t.Parallel()
	monitor := testenv.FreeAddress(t)
	s := harness.Up(t, "--monitor", monitor, "--log-level", "error")
	testenv.Run(t, health(t, monitor, "--ready"))
	scrape(t, monitor, `qshield_host_active 1`, `qshield_proxy_connections 0`, `qshield_build_info`)
	if status := s.Run("status"); !strings.Contains(status, "host.sock: active") {
		t.Errorf("status says %s", status)
	}
	outcome := awaitChanges(t, s.Connect())
	s.Stop()
	testenv.Must(t, <-outcome)
	if strings.Contains(s.Log(), "level=") {
		t.Errorf("the log has records below its level:\n%s", s.Log())
	}
}
