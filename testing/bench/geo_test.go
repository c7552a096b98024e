package bench

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

var places = flag.Int("places", 200_000, "how many documents the geospatial benchmark has")

// spot returns a longitude and a latitude. Most lie round one of fifty towns, some 10 km across.
func spot(random *rand.Rand) (lng, lat float64) {
	if random.IntN(10) == 0 {
		return -10 + 40*random.Float64(), 36 + 24*random.Float64()
	}
	town := rand.New(rand.NewPCG(random.Uint64N(50), 0))
	return -10 + 40*town.Float64() + 0.07*random.NormFloat64(), 36 + 24*town.Float64() + 0.05*random.NormFloat64()
}

// A geoQuery is a command round a spot.
type geoQuery struct {
	name    string
	command func(lng, lat float64) string
}

func geoQueries() []geoQuery {
	point := func(lng, lat float64) string {
		return fmt.Sprintf(`{"type": "Point", "coordinates": [%f, %f]}`, lng, lat)
	}
	find := func(options, format string, args ...any) string {
		return `{"find": "places", "batchSize": 100000, "filter": ` + fmt.Sprintf(format, args...) + options + "}"
	}
	hexagon := func(lng, lat, radius float64) string {
		corners := ""
		for i := range 7 {
			sin, cos := math.Sincos(float64(i%6) * math.Pi / 3)
			corners += fmt.Sprintf(",[%f, %f]", lng+1.5*radius*cos, lat+radius*sin)
		}
		return `{"$geoWithin": {"$geometry": {"type": "Polygon", "coordinates": [[` + corners[1:] + "]]}}}"
	}
	return []geoQuery{
		{"nearest 10", func(lng, lat float64) string {
			return find(`, "limit": 10`, `{"loc": {"$near": {"$geometry": %s}}}`, point(lng, lat))
		}},
		{"nearest 10 of one kind in 8", func(lng, lat float64) string {
			return find(`, "limit": 10`, `{"kind": 3, "loc": {"$near": {"$geometry": %s}}}`, point(lng, lat))
		}},
		{"nearest 100 with distances", func(lng, lat float64) string {
			return `{"aggregate": "places", "cursor": {}, "pipeline": [{"$geoNear": {"key": "loc", "distanceField": "d", "near": ` +
				point(lng, lat) + `}}, {"$limit": 100}]}`
		}},
		{"nearest 10 on a plane", func(lng, lat float64) string { return find(`, "limit": 10`, `{"xy": {"$near": [%f, %f]}}`, lng, lat) }},
		{"within 1 km", func(lng, lat float64) string {
			return find("", `{"loc": {"$geoWithin": {"$centerSphere": [[%f, %f], 0.000157]}}}`, lng, lat)
		}},
		{"within a polygon", func(lng, lat float64) string { return find("", `{"loc": %s}`, hexagon(lng, lat, 0.02)) }},
		{"within a box", func(lng, lat float64) string {
			return find("", `{"xy": {"$geoWithin": {"$box": [[%f, %f], [%f, %f]]}}}`, lng, lat, lng+0.03, lat+0.02)
		}},
		{"count within a region", func(lng, lat float64) string {
			return `{"count": "places", "query": {"loc": ` + hexagon(lng, lat, 2) + "}}"
		}},
	}
}

// BenchmarkGeo sends each query from one client, round other spots each time.
func BenchmarkGeo(b *testing.B) {
	r, random := newRig(b), rand.New(rand.NewPCG(1, 1))
	docs := make([]bson.Raw, *places)
	for n := range docs {
		lng, lat := spot(random)
		docs[n] = bson.Raw(extjson.Doc(fmt.Sprintf(
			`{"_id": %d, "name": "place %d", "kind": %d, "loc": {"type": "Point", "coordinates": [%.9f, %.9f]}, "xy": [%.9[4]f, %.9[5]f], "note": "%016[6]x%016x%016x"}`,
			n, n, random.IntN(8), lng, lat, random.Uint64(), random.Uint64(), random.Uint64())))
	}
	r.insert("places", docs)
	for _, side := range r.sides {
		r.must(side.RunCommand(b.Context(), bson.Raw(extjson.Doc(
			`{"createIndexes": "places", "indexes": [{"name": "loc", "key": {"loc": "2dsphere"}}, {"name": "xy", "key": {"xy": "2d"}}]}`))).Err())
	}

	rows := []string{"query\tdocuments\tmongod ms\tQShield ms\tratio"}
	for _, q := range geoQueries() {
		b.Run(q.name, func(b *testing.B) {
			const spots = 40
			var took [2][]time.Duration
			found := 0
			for range *rounds {
				commands := make([]bson.Raw, spots)
				for i := range commands {
					commands[i] = bson.Raw(extjson.Doc(q.command(spot(random))))
				}
				var answers [2][]int32
				for i, side := range r.sides {
					start := time.Now()
					for _, command := range commands {
						answers[i] = append(answers[i], geoAnswer(b, side, command)...)
					}
					took[i] = append(took[i], time.Since(start)/spots)
				}
				if found += len(answers[0]); !slices.Equal(answers[0], answers[1]) {
					b.Fatal("the answers differ")
				}
			}
			plain, shielded := median(took[0]), median(took[1])
			rows = append(rows, fmt.Sprintf("%s\t%d\t%s\t%s\t%.2f",
				q.name, found/spots / *rounds, milliseconds(plain), milliseconds(shielded), plain.Seconds()/shielded.Seconds()))
		})
	}
	printTable(b, fmt.Sprintf("Geospatial queries on %d documents", *places), rows)
}

// geoAnswer returns a count, or the sorted ids of the documents.
func geoAnswer(b *testing.B, db *mongo.Database, command bson.Raw) (ids []int32) {
	reply, err := db.RunCommand(b.Context(), command).Raw()
	if err != nil {
		b.Fatal(err)
	}
	if n, counted := reply.Lookup("n").Int32OK(); counted {
		return []int32{n}
	}
	for _, doc := range harness.Batch(value.Doc(reply)) {
		ids = append(ids, doc.Doc().Get("_id").Int32())
	}
	slices.Sort(ids)
	return ids
}
