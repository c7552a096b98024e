// Package demo generates two small related collections of made-up data, the same on every run.
package demo

import (
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"example.com/qshield/internal/owner"
	"example.com/qshield/mongoquery/value"
)

// Query filters, joins, groups and sorts the demo's data, then asks for the proof.
const Query = `  use demo
  db.orders.aggregate([
    {$match: {status: "paid"}},
    {$lookup: {from: "customers", localField: "customer", foreignField: "_id", as: "buyer"}},
    {$unwind: "$buyer"},
    {$group: {_id: "$buyer.city", orders: {$sum: 1}, revenue: {$sum: "$total"}}},
    {$sort: {revenue: -1}},
    {$limit: 3}
  ])
  db.runCommand({getLastProof: 1})`

const (
	customers = 50
	orders    = 1000
)

// Load inserts each collection of the database "demo", unless it has documents already.
func Load(ctx context.Context, runner owner.Runner) error {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(choices ...string) value.Value { return value.String(choices[random.IntN(len(choices))]) }
	var customerDocs, orderDocs value.ArrayBuilder
	for id := range int32(customers) {
		customerDocs.Add(value.NewDoc(
			value.F("_id", value.Int32(id+1)),
			value.F("name", value.String(fmt.Sprintf("Customer %d", id+1))),
			value.F("city", pick("Lagos", "Lima", "Lisbon", "Osaka", "Oslo", "Toronto")),
			value.F("tier", pick("basic", "basic", "gold")),
		).Value())
	}
	for id := range int32(orders) {
		orderDocs.Add(value.NewDoc(
			value.F("_id", value.Int32(id+1)),
			value.F("customer", value.Int32(1+random.Int32N(customers))),
			value.F("placed", value.Date(time.Date(2026, 1, 1+random.IntN(300), 0, 0, 0, 0, time.UTC).UnixMilli())),
			value.F("status", pick("paid", "paid", "paid", "open", "refunded")),
			value.F("total", value.Int32(5+random.Int32N(500))),
		).Value())
	}
	if err := fill(ctx, runner, "customers", customerDocs.Array()); err != nil {
		return err
	}
	return fill(ctx, runner, "orders", orderDocs.Array())
}

func fill(ctx context.Context, runner owner.Runner, collection string, docs value.Array) error {
	name, db := value.String(collection), value.F("$db", value.String("demo"))
	count, err := runner.Run(ctx, value.NewDoc(value.F("count", name), db))
	if err != nil || count.Get("n").Truthy() {
		return err
	}
	_, err = runner.Run(ctx, value.NewDoc(value.F("insert", name), value.F("documents", docs.Value()), db))
	return err
}
