package bench

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"example.com/qshield/internal/testsupport/testenv"
)

// irregularEvents returns seeded documents with optional fields, mixed types, nesting, arrays of
// documents, rare field names and varying field order.
func irregularEvents(t testing.TB, count int) []bson.Raw {
	random := rand.New(rand.NewPCG(8, 8))
	pick := func(choices ...any) any { return choices[random.IntN(len(choices))] }
	docs := make([]bson.Raw, count)
	for id := range docs {
		kind := pick("view", "view", "view", "search", "cart", "order")
		fields := bson.D{
			{Key: "kind", Value: kind},
			{Key: "at", Value: time.Unix(1_750_000_000+int64(id)*90, 0)},
			{Key: "user", Value: bson.D{
				{Key: "id", Value: random.Int32N(20_000)},
				{Key: "geo", Value: pick(nil, "unknown", bson.D{{Key: "country", Value: pick("BR", "DE", "IN", "JP", "US")}, {Key: "zone", Value: random.Int32N(40)}}, bson.D{{Key: "country", Value: "US"}})},
			}},
			{Key: "latency", Value: pick(random.Int32N(900), random.Float64()*900, int64(random.Int32N(900)), nil)},
		}
		if kind == "cart" || kind == "order" {
			items := bson.A{}
			for range 1 + random.IntN(5) {
				items = append(items, bson.D{{Key: "sku", Value: fmt.Sprint("sku-", random.IntN(500))}, {Key: "count", Value: 1 + random.Int32N(4)}, {Key: "price", Value: float64(random.IntN(20_000)) / 100}})
			}
			fields = append(fields, bson.E{Key: "items", Value: items})
		}
		if random.IntN(2) == 0 {
			fields = append(fields, bson.E{Key: "tags", Value: pick("new", bson.A{}, bson.A{"new", "promo"}, bson.A{"promo", "mobile", "beta"})})
		}
		if random.IntN(5) == 0 {
			fields = append(fields, bson.E{Key: fmt.Sprint("extra", random.IntN(300)), Value: fmt.Sprint("note ", random.Int())})
			random.Shuffle(len(fields), func(i, j int) { fields[i], fields[j] = fields[j], fields[i] })
		}
		var err error
		docs[id], err = bson.Marshal(append(bson.D{{Key: "_id", Value: int32(id)}}, fields...))
		testenv.Must(t, err)
	}
	return docs
}
