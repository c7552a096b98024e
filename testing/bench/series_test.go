package bench

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/testing/internal/harness"
)

var measurements = flag.Int("measurements", 200_000, "how many documents the time-series benchmark has")

// BenchmarkSeries rolls up a time-series collection, in which 100 sensors report once a minute.
func BenchmarkSeries(b *testing.B) {
	const sensors = 100
	r, random := newRig(b), rand.New(rand.NewPCG(1, 1))
	for _, side := range r.sides {
		r.must(side.RunCommand(b.Context(), bson.Raw(extjson.Doc(
			`{"create": "readings", "timeseries": {"timeField": "t", "metaField": "sensor", "granularity": "minutes"}}`))).Err())
	}
	start, docs := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), make([]bson.Raw, *measurements)
	for n := range docs {
		at := start.Add(time.Duration(n/sensors) * time.Minute)
		docs[n] = bson.Raw(extjson.Doc(fmt.Sprintf(`{"t": {"$date": %q}, "sensor": {"id": %d, "site": "site %d"}, "celsius": %.2f, "humidity": %d}`,
			at.Format(time.RFC3339), n%sensors, n%10, 15+10*random.Float64(), random.IntN(100))))
	}
	r.insert("readings", docs)

	const totals = `"mean": {"$avg": "$celsius"}, "most": {"$max": "$humidity"}, "n": {"$sum": 1}}}, {"$sort": {"_id": 1}}]`
	const hour = `{"$dateTrunc": {"date": "$t", "unit": "hour"}}`
	queries := map[string]harness.Query{}
	for name, pipeline := range map[string]string{
		"each hour":                  `[{"$group": {"_id": ` + hour + `, ` + totals,
		"each sensor and hour":       `[{"$group": {"_id": {"sensor": "$sensor.id", "hour": ` + hour + `}, ` + totals,
		"each hour at one site":      `[{"$match": {"sensor.site": "site 3"}}, {"$group": {"_id": ` + hour + `, ` + totals,
		"each site over eight hours": `[{"$match": {"t": {"$lt": {"$date": "2030-01-01T08:00:00Z"}}}}, {"$group": {"_id": "$sensor.site", ` + totals,
	} {
		q := harness.Query{Collection: "readings"}
		r.must(bson.UnmarshalExtJSON([]byte(pipeline), false, &q.Pipeline))
		queries[name] = q
	}
	r.warm(fmt.Sprintf("Rollups of %d measurements", *measurements), harness.Workload{Queries: queries})
}
