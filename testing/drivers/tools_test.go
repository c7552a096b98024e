package drivers

import (
	"strings"
	"testing"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

func TestWhatToolsNeed(t *testing.T) {
	t.Parallel()
	server := harness.Up(t)
	app := server.AddUser("app")
	server.Run("grant", "app", "tools.*", "--read", "--write")
	if got := python(t, "testdata/tools.py", server.URI, app); !strings.Contains(got, "ok profiler_and_log_list_queries") {
		t.Errorf("the last case did not run:\n%s", got)
	}

	const helpers = `db = db.getSiblingDB("tools"); db.setProfilingLevel(2); db.c.insertOne({});
		print([db.c.stats().count, db.stats().objects, db.c.totalIndexSize() > 0, db.c.latencyStats()[0].latencyStats.writes.ops,
			db.getProfilingStatus().was, db.getUsers().users[0].user, db.adminCommand({listShards: 1}).shards.length,
			db.aggregate([{$listLocalSessions: {}}]).toArray().length > 0, db.adminCommand({top: 1}).totals["tools.c"].insert.count].join(" "))`
	if got := strings.TrimSpace(harness.Mongosh(t, app, helpers)); got != "1 1 true 1 2 app 1 true 1" {
		t.Errorf("mongosh's helpers printed %s", got)
	}
}

func TestEachCompressorShrinksBothWays(t *testing.T) {
	t.Parallel()
	server := harness.Up(t)
	admin, text := server.Connect().Database("admin"), strings.Repeat("compressible ", 400_000)
	traffic := func() int64 {
		network := try(admin.RunCommand(t.Context(), bson.M{"serverStatus": 1}).Raw()).must(t).Lookup("network").Document()
		return network.Lookup("bytesIn").Int64() + network.Lookup("bytesOut").Int64()
	}
	for _, name := range []string{"snappy", "zlib", "zstd"} {
		c := testenv.Connect(t, server.URI, options.Client().SetCompressors([]string{name})).Database("d").Collection(name)
		before := traffic()
		try(c.InsertOne(t.Context(), bson.M{"text": text})).must(t)
		got := try(c.FindOne(t.Context(), bson.M{}).Raw()).must(t).Lookup("text").StringValue()
		if sent := traffic() - before; got != text || sent > int64(len(text))/4 {
			t.Errorf("%s: %d bytes came back, and %d crossed the wire", name, len(got), sent)
		}
	}
}
