package command

import (
	"cmp"
	"math"

	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery/value"
)

var dbStatsCommand = command{
	help:   "sums up what the user can see of a database",
	fields: argument.Spec{scaleOption},
	traits: lenient,
	run:    (*call).dbStats,
}

var scaleOption = argument.Optional("scale", argument.Positive)

func scaleOf(options value.Doc) int64 {
	return min(cmp.Or(argument.Int(options.Get("scale")), 1), math.MaxInt32)
}

// seesPages reports whether the user gets the sizes of pages. When a collection's edits reach its
// pages depends on the writes to all others, so only a user who may see those does.
func (k *catalog) seesPages() bool { return k.user.Admin }

// totals sum up collections.
type totals struct {
	collections, views, indexes int64
	documents, bytes            int64
	storage, indexStorage       int64
}

func (t *totals) add(stats database.Stats) {
	t.documents, t.bytes, t.storage = t.documents+stats.Count, t.bytes+stats.Size, t.storage+stats.StorageSize
	for _, index := range stats.IndexSizes {
		t.indexes, t.indexStorage = t.indexes+1, t.indexStorage+index.Size
	}
}

// databaseTotals passes over the documents of a collection that the user may only aggregate.
func (k *catalog) databaseTotals(name string) (t totals, err error) {
	infos, err := k.List(name)
	for _, info := range infos {
		if info.ViewOn != "" {
			t.views++
			continue
		}
		t.collections++
		if k.user.Access(name, info.Namespace.Collection).MinGroup > 0 {
			continue
		}
		collection, err := k.Collection(info.Namespace)
		if err != nil {
			return t, err
		}
		stats, err := collection.Stats()
		if err != nil {
			return t, err
		}
		t.add(stats)
	}
	return t, err
}

func (c *call) dbStats() error {
	return c.read(func(k *catalog) error {
		t, err := k.databaseTotals(c.DB)
		scale := scaleOf(c.body)
		scaled := func(bytes int64) value.Value { return value.Double(float64(bytes) / float64(scale)) }
		c.reply.AddAll(value.NewDoc(
			value.F("db", value.String(c.DB)),
			value.F("collections", value.Int64(t.collections)),
			value.F("views", value.Int64(t.views)),
			value.F("objects", value.Int64(t.documents)),
			value.F("avgObjSize", value.Double(float64(t.bytes)/float64(max(t.documents, 1)))),
			value.F("dataSize", scaled(t.bytes)),
			value.F("indexes", value.Int64(t.indexes)),
			value.F("scaleFactor", value.Int64(scale)),
		))
		if k.seesPages() {
			c.reply.Add("storageSize", scaled(t.storage))
			c.reply.Add("indexSize", scaled(t.indexStorage))
			c.reply.Add("totalSize", scaled(t.storage+t.indexStorage))
		}
		return err
	})
}
