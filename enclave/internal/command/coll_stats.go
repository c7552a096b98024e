package command

import (
	"example.com/qshield/enclave/internal/command/argument"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

var collStatsCommand = command{
	help:   "sums up what the user can see of a collection",
	fields: argument.Spec{scaleOption, argument.Optional("verbose", argument.Bool).Strict()},
	traits: lenient,
	run:    (*call).collStats,
}

var collStatsStageFields = argument.Spec{
	argument.Optional("count", emptyDoc),
	argument.Optional("storageStats", argument.Nested(
		scaleOption, argument.Optional("verbose", argument.Bool).Strict(),
		argument.Optional("waitForLock", argument.Bool).Strict(), argument.Optional("numericOnly", argument.Bool).Strict(),
	)),
	// Neither is measured, so the result leaves both out.
	argument.Optional("latencyStats", argument.Nested(argument.Optional("histograms", argument.Bool).Strict())),
	argument.Optional("queryExecStats", emptyDoc),
}

func emptyDoc(at argument.Path, v value.Value) error {
	if err := argument.Doc(at, v); err != nil || v.Doc().IsEmpty() {
		return err
	}
	return errcode.New(31170, "expected an empty object for %s", at)
}

func (c *call) collStats() error {
	ns, err := c.namespace()
	if err != nil {
		return err
	}
	return c.read(func(k *catalog) error {
		collection, err := k.inspect(ns)
		var stats database.Stats
		if collection != nil {
			stats, err = collection.Stats()
		}
		c.reply.Add("ns", value.String(ns.String()))
		c.reply.AddAll(k.storageStats(stats, scaleOf(c.body)))
		return err
	})
}

func (k *catalog) collStatsStage(ns database.Namespace, spec value.Doc) (mongoquery.Stream, error) {
	if err := collStatsStageFields.Check("$collStats", spec); err != nil {
		return nil, err
	}
	doc := value.NewDoc(value.F("ns", value.String(ns.String())), value.F("localTime", value.Date(k.context.Now)))
	storage, count := spec.Get("storageStats"), spec.Get("count")
	if storage.IsNullish() && count.IsNullish() && spec.Get("queryExecStats").IsNullish() {
		return &list{doc}, nil
	}
	collection, err := k.existing(ns)
	if err != nil {
		return nil, err
	}
	stats, err := collection.Stats()
	if !storage.IsNullish() {
		doc = doc.With("storageStats", k.storageStats(stats, scaleOf(storage.Doc())).Value())
	}
	if !count.IsNullish() {
		doc = doc.With("count", value.Int(stats.Count))
	}
	return &list{doc}, err
}

func (k *catalog) storageStats(stats database.Stats, scale int64) value.Doc {
	var b, indexSizes value.Builder
	b.Add("size", value.Int(stats.Size/scale))
	b.Add("count", value.Int(stats.Count))
	if stats.Count > 0 {
		b.Add("avgObjSize", value.Int(stats.Size/stats.Count))
	}
	b.Add("numOrphanDocs", value.Int32(0))
	b.Add("indexBuilds", value.NewArray().Value())
	b.Add("capped", value.Bool(false))
	b.Add("nindexes", value.Int(int64(len(stats.IndexSizes))))
	if k.seesPages() {
		var t totals
		t.add(stats)
		for _, index := range stats.IndexSizes {
			indexSizes.Add(index.Name, value.Int(index.Size/scale))
		}
		b.Add("storageSize", value.Int(t.storage/scale))
		b.Add("totalIndexSize", value.Int(t.indexStorage/scale))
		b.Add("totalSize", value.Int((t.storage+t.indexStorage)/scale))
		b.Add("indexSizes", indexSizes.Doc().Value())
	}
	b.Add("scaleFactor", value.Int(scale))
	return b.Doc()
}
