package read

import (
	"cmp"
	"math"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// ScaleOf returns the scale option of a command that reports sizes.
func ScaleOf(options value.Doc) int64 {
	return min(cmp.Or(mongoquery.IntArgument(options.Get("scale")), 1), math.MaxInt32)
}

// Totals sum up collections.
type Totals struct {
	Collections, Views, Indexes int64
	Documents, Bytes            int64
	Storage, IndexStorage       int64
}

func (t *Totals) add(stats database.Stats) {
	t.Documents, t.Bytes, t.Storage = t.Documents+stats.Count, t.Bytes+stats.Size, t.Storage+stats.StorageSize
	for _, index := range stats.IndexSizes {
		t.Indexes, t.IndexStorage = t.Indexes+1, t.IndexStorage+index.Size
	}
}

// DatabaseTotals sums up a database. It leaves out the documents of a collection that the user may only aggregate.
func (k *Catalog) DatabaseTotals(name string) (t Totals, err error) {
	infos, err := k.List(name)
	for _, info := range infos {
		if info.ViewOn != "" {
			t.Views++
			continue
		}
		t.Collections++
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

// StorageStats returns the fields of collStats.
func (k *Catalog) StorageStats(stats database.Stats, scale int64) value.Doc {
	var b, indexSizes value.Builder
	b.Add("size", value.Int(stats.Size/scale))
	b.Add("count", value.Int(stats.Count))
	if stats.Count > 0 {
		b.Add("avgObjSize", value.Int(stats.Size/stats.Count))
	}
	b.Add("numOrphanDocs", value.Int32(0))
	b.Add("indexBuilds", value.NewArray().Value())
	if b.Add("capped", value.Bool(stats.Options.Has("capped"))); stats.Options.Has("capped") {
		b.Add("max", value.Int(stats.Options.Get("max").Int64()))
		b.Add("maxSize", value.Int(stats.Options.Get("size").Int64()/scale))
	}
	b.Add("nindexes", value.Int(int64(len(stats.IndexSizes))))
	var t Totals
	t.add(stats)
	for _, index := range stats.IndexSizes {
		indexSizes.Add(index.Name, value.Int(index.Size/scale))
	}
	b.Add("storageSize", value.Int(t.Storage/scale))
	b.Add("totalIndexSize", value.Int(t.IndexStorage/scale))
	b.Add("totalSize", value.Int((t.Storage+t.IndexStorage)/scale))
	b.Add("indexSizes", indexSizes.Doc().Value())
	b.Add("scaleFactor", value.Int(scale))
	return b.Doc()
}
