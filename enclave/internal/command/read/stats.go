package read

import (
	"cmp"
	"math"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// ScaleOf returns the scale option of a command that reports sizes.
func ScaleOf(options value.Doc) int64 {
	return min(cmp.Or(mongoquery.IntArgument(options.Get("scale")), 1), math.MaxInt32)
}

// SeesPages reports whether the user gets the sizes of pages. Only an admin does, because
// writes to any collection decide when another's edits reach its pages.
func (k *Catalog) SeesPages() bool { return k.user.Admin }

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

// StorageStats returns the fields of collStats that the user may know.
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
	if k.SeesPages() {
		var t Totals
		t.add(stats)
		for _, index := range stats.IndexSizes {
			indexSizes.Add(index.Name, value.Int(index.Size/scale))
		}
		b.Add("storageSize", value.Int(t.Storage/scale))
		b.Add("totalIndexSize", value.Int(t.IndexStorage/scale))
		b.Add("totalSize", value.Int((t.Storage+t.IndexStorage)/scale))
		b.Add("indexSizes", indexSizes.Doc().Value())
	}
	b.Add("scaleFactor", value.Int(scale))
	return b.Doc()
}

func (k *Catalog) collStatsStage(ns database.Namespace, spec value.Doc) (mongoquery.Stream, error) {
	if err := mongoquery.CheckStageOptions("$collStats", spec); err != nil {
		return nil, err
	}
	doc := value.NewDoc(value.F("ns", value.String(ns.String())), value.F("localTime", value.Date(k.context.Now)))
	storage, count := spec.Get("storageStats"), spec.Get("count")
	if storage.IsNullish() && count.IsNullish() && spec.Get("queryExecStats").IsNullish() {
		return &list{doc}, nil
	}
	collection, err := k.Existing(ns)
	if err != nil {
		return nil, err
	}
	stats, err := collection.Stats()
	if !storage.IsNullish() {
		doc = doc.With("storageStats", k.StorageStats(stats, ScaleOf(storage.Doc())).Value())
	}
	if !count.IsNullish() {
		doc = doc.With("count", value.Int(stats.Count))
	}
	return &list{doc}, err
}

// indexStatsStage leaves out how often each index was used: that is not counted, and would tell a
// user what others ask.
func (k *Catalog) indexStatsStage(ns database.Namespace, spec value.Doc) (mongoquery.Stream, error) {
	if !spec.IsEmpty() {
		return nil, errcode.New(errcode.IndexStatsSpecNotEmpty, "the $indexStats stage specification must be an empty object")
	}
	collection, err := k.Inspect(ns)
	docs := list{}
	if collection != nil {
		for _, index := range collection.Indexes() {
			docs = append(docs, value.NewDoc(value.F("name", index.Get("name")), value.F("key", index.Get("key")), value.F("spec", index.Value())))
		}
	}
	return &docs, err
}
