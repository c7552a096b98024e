package admin

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/read"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/value"
)

// DBStats answers dbStats.
func DBStats(c *call.Call) error {
	return read.With(c, func(k *read.Catalog) error {
		t, err := k.DatabaseTotals(c.DB)
		scale := read.ScaleOf(c.Body)
		scaled := func(bytes int64) value.Value { return value.Double(float64(bytes) / float64(scale)) }
		c.Reply.AddAll(value.NewDoc(
			value.F("db", value.String(c.DB)),
			value.F("collections", value.Int64(t.Collections)),
			value.F("views", value.Int64(t.Views)),
			value.F("objects", value.Int64(t.Documents)),
			value.F("avgObjSize", value.Double(float64(t.Bytes)/float64(max(t.Documents, 1)))),
			value.F("dataSize", scaled(t.Bytes)),
			value.F("indexes", value.Int64(t.Indexes)),
			value.F("scaleFactor", value.Int64(scale)),
		))
		c.Reply.Add("storageSize", scaled(t.Storage))
		c.Reply.Add("indexSize", scaled(t.IndexStorage))
		c.Reply.Add("totalSize", scaled(t.Storage+t.IndexStorage))
		return err
	})
}

// CollStats answers collStats.
func CollStats(c *call.Call) error {
	ns := c.Namespace()
	return read.With(c, func(k *read.Catalog) error {
		collection, err := k.Inspect(ns)
		var stats database.Stats
		if collection != nil {
			stats, err = collection.Stats()
		}
		c.Reply.Add("ns", value.String(ns.String()))
		c.Reply.Add("sharded", value.Bool(false))
		c.Reply.AddAll(k.StorageStats(stats, read.ScaleOf(c.Body)))
		return err
	})
}
