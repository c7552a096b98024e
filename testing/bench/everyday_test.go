package bench

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

var orderCount = flag.Int("orders", 200_000, "how many orders the everyday requests work on")

const (
	ordersPerCustomer = 40
	profiles          = 2000
	profileFields     = 300
)

var statuses = []string{"new", "paid", "paid", "packed", "shipped", "shipped", "shipped", "returned"}

func anyOrder(random *rand.Rand) int32 { return random.Int32N(int32(*orderCount)) }
func anyCustomer(random *rand.Rand) int32 {
	return random.Int32N(int32(*orderCount / ordersPerCustomer))
}

// placedAt gives each order its own time, in no order, so that a sort by it has no ties.
func placedAt(n int32) time.Time {
	const prime = 1_000_003
	return time.Unix(1_700_000_000+int64(n)*prime%int64(*orderCount)*60, 0)
}

func letters(random *rand.Rand, n int) string {
	text := make([]byte, n)
	for i := range text {
		text[i] = 'a' + byte(random.IntN(26))
	}
	return string(text)
}

// order returns a nested document of about 600 bytes.
func order(random *rand.Rand, n int32) bson.D {
	var items bson.A
	for range 1 + random.IntN(6) {
		items = append(items, bson.D{
			{Key: "sku", Value: fmt.Sprint("sku-", random.IntN(5000))}, {Key: "name", Value: letters(random, 16)},
			{Key: "quantity", Value: 1 + random.Int32N(5)}, {Key: "price", Value: float64(random.IntN(20_000)) / 100},
		})
	}
	return bson.D{
		{Key: "_id", Value: n}, {Key: "customer", Value: anyCustomer(random)}, {Key: "status", Value: statuses[random.IntN(len(statuses))]},
		{Key: "placed", Value: placedAt(n)}, {Key: "total", Value: random.Float64() * 1000}, {Key: "items", Value: items},
		{Key: "address", Value: bson.D{
			{Key: "street", Value: letters(random, 24)}, {Key: "city", Value: fmt.Sprint("city ", random.IntN(40))}, {Key: "zip", Value: random.Int32N(99_999)},
		}},
		{Key: "tags", Value: bson.A{"web", fmt.Sprint("campaign ", random.IntN(9))}[:1+random.IntN(2)]}, {Key: "note", Value: letters(random, 90)},
	}
}

func customer(random *rand.Rand, n int32) bson.D {
	return bson.D{{Key: "_id", Value: n}, {Key: "name", Value: letters(random, 14)}, {Key: "email", Value: letters(random, 12) + "@example.com"}}
}

func profile(random *rand.Rand, n int32) bson.D {
	doc := bson.D{{Key: "_id", Value: n}}
	for i := range profileFields {
		doc = append(doc, bson.E{Key: fmt.Sprint("field", i), Value: []any{random.Int32(), random.Float64(), letters(random, 10)}[i%3]})
	}
	return doc
}

func where(field string, condition any) bson.D { return bson.D{{Key: field, Value: condition}} }

func between(low, high any) bson.D {
	return bson.D{{Key: "$gte", Value: low}, {Key: "$lt", Value: high}}
}

// finding returns the query that runs a find with a random filter.
func finding(collection string, filter func(*rand.Rand) bson.D, o *options.FindOptionsBuilder) query {
	return func(ctx context.Context, db *mongo.Database, random *rand.Rand) ([]bson.Raw, error) {
		return drain(db.Collection(collection).Find(ctx, filter(random), o))
	}
}

// aggregating returns the query that runs a random filter, and then more stages.
func aggregating(collection string, filter func(*rand.Rand) bson.D, stages ...bson.D) query {
	return func(ctx context.Context, db *mongo.Database, random *rand.Rand) ([]bson.Raw, error) {
		return drain(db.Collection(collection).Aggregate(ctx, append(mongo.Pipeline{where("$match", filter(random))}, stages...)))
	}
}

func everything(*rand.Rand) bson.D { return bson.D{} }

// withIDs returns filters for n random ids below a count.
func withIDs(n, count int) func(*rand.Rand) bson.D {
	return func(random *rand.Rand) bson.D {
		if n == 1 {
			return where("_id", random.Int32N(int32(count)))
		}
		ids := make([]int32, n)
		for i := range ids {
			ids[i] = random.Int32N(int32(count))
		}
		return where("_id", where("$in", ids))
	}
}

func ofCustomer(random *rand.Rand) bson.D { return where("customer", anyCustomer(random)) }

func withStatus(random *rand.Rand) bson.D {
	return where("status", statuses[random.IntN(len(statuses))])
}

// placedWithin returns filters for n orders that were placed one after another.
func placedWithin(n int) func(*rand.Rand) bson.D {
	return func(random *rand.Rand) bson.D {
		from := placedAt(0).Add(time.Duration(random.IntN(*orderCount-n)) * time.Minute)
		return where("placed", between(from, from.Add(time.Duration(n)*time.Minute)))
	}
}

func distinctStatuses(ctx context.Context, db *mongo.Database, _ *rand.Rand) ([]bson.Raw, error) {
	values, err := db.Collection("orders").Distinct(ctx, "status", bson.D{}).Raw()
	return []bson.Raw{bson.Raw(values)}, err
}

func insertOrder(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	_, err := db.Collection("orders").InsertOne(ctx, order(random, anyOrder(random))[1:])
	return err
}

func updateOrder(ctx context.Context, db *mongo.Database, random *rand.Rand) error {
	_, err := db.Collection("orders").UpdateByID(ctx, anyOrder(random), where("$inc", where("total", 1)))
	return err
}

// A read is a named query.
type read struct {
	name string
	query
}

// countAll is the stage with which drivers count.
var countAll = where("$group", bson.D{{Key: "_id", Value: 1}, {Key: "n", Value: where("$sum", 1)}})

func orderScans() []read {
	dearItem := func(*rand.Rand) bson.D {
		return where("items", where("$elemMatch", bson.M{"quantity": 5, "price": where("$gt", 190)}))
	}
	topPrices := where("$group", bson.D{{Key: "_id", Value: "$items.quantity"}, {Key: "top", Value: where("$max", "$items.price")}})
	return []read{
		{"top-20", finding("orders", everything, options.Find().SetSort(where("total", -1)).SetLimit(20))},
		{"elemMatch", aggregating("orders", dearItem, countAll)},
		{"unwind", aggregating("orders", everything, where("$unwind", "$items"), topPrices, where("$sort", where("_id", 1)))},
	}
}

// everydayReads starts with the read by _id.
func everydayReads() []read {
	newest := func() *options.FindOptionsBuilder { return options.Find().SetSort(where("placed", -1)).SetLimit(20) }
	ofSomeCustomers := func(random *rand.Rand) bson.D {
		first := anyCustomer(random) / 2
		return where("customer", between(first, first+25))
	}
	join := where("$lookup", bson.M{"from": "customers", "localField": "customer", "foreignField": "_id", "as": "buyer"})
	return []read{
		{"by-id", finding("orders", withIDs(1, *orderCount), options.Find().SetLimit(1))},
		{"300-fields", finding("profiles", withIDs(1, profiles), options.Find().SetLimit(1))},
		{"40-by-index", finding("orders", ofCustomer, options.Find())},
		{"in-500", finding("orders", withIDs(500, *orderCount), options.Find())},
		{"skip-4000", finding("orders", everything, newest().SetSkip(4000))},
		{"filter-many-sort", finding("orders", withStatus, newest())},
		{"filter-some-sort", finding("orders", ofSomeCustomers, newest())},
		{"filter-few-sort", finding("orders", ofCustomer, newest())},
		{"count-range", aggregating("orders", placedWithin(*orderCount/20), countAll)},
		{"distinct", distinctStatuses},
		{"covered", finding("orders", placedWithin(100), options.Find().SetProjection(bson.M{"placed": 1, "_id": 0}))},
		{"lookup", aggregating("orders", placedWithin(10), join)},
		{"read-all", finding("orders", everything, options.Find())},
	}
}

func (r *rig) loadOrders() {
	r.generate("orders", *orderCount, order)
	r.generate("customers", *orderCount/ordersPerCustomer, customer)
	r.generate("profiles", profiles, profile)
	r.index("orders", "customer", "status", "placed")
}

func BenchmarkEveryday(b *testing.B) {
	r := newRig(b)
	r.loadOrders()
	r.reportSpace()

	scans, t := rateTable{rig: r}, rateTable{rig: r}
	for _, read := range orderScans() {
		scans.addRead(read.name, 1, read.query)
	}
	scans.print("Scans of the orders")

	reads := everydayReads()
	t.addRead(reads[0].name, 16, reads[0].query)
	for _, read := range reads {
		t.addRead(read.name, 1, read.query)
	}
	for _, clients := range []int{1, 16} {
		t.add("update", clients, updateOrder)
		t.add("insert", clients, insertOrder)
	}
	t.print("Everyday requests, writes journaled on both sides")
	r.reportMemory()
}
