package read

import (
	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/monitor"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

func (k *Catalog) collStatsStage(ns database.Namespace, spec value.Doc) (mongoquery.Stream, error) {
	if err := mongoquery.CheckStageOptions("$collStats", spec); err != nil {
		return nil, err
	}
	wants := func(option string) bool { return !spec.Get(option).IsNullish() }
	collection, err := k.Inspect(ns)
	switch needed := wants("storageStats") || wants("count") || wants("queryExecStats"); {
	case err != nil && (needed || errcode.Of(err) != errcode.CommandNotSupportedOnView):
		return nil, err
	case collection == nil && needed:
		return nil, call.NotFound(ns)
	}
	use := k.shared.Usage.Of(k.user, 0)
	if collection != nil {
		use = k.shared.Usage.Of(k.user, collection.TableOf(""))
	}
	var b value.Builder
	b.Add("ns", value.String(ns.String()))
	b.Add("localTime", value.Date(k.context.Now))
	if wants("latencyStats") {
		histograms := spec.At("latencyStats.histograms").Truthy()
		b.Add("latencyStats", value.NewDoc(
			value.F("reads", k.latency(use.Tally(monitor.Reads...), histograms)),
			value.F("writes", k.latency(use.Tally(monitor.Writes...), histograms)),
			value.F("commands", k.latency(use.Tally(monitor.Command), histograms)),
		).Value())
	}
	if wants("storageStats") || wants("count") {
		stats, err := collection.Stats()
		if err != nil {
			return nil, err
		}
		if wants("storageStats") {
			b.Add("storageStats", k.StorageStats(stats, ScaleOf(spec.Get("storageStats").Doc())).Value())
		}
		if wants("count") {
			b.Add("count", value.Int(stats.Count))
		}
	}
	if wants("queryExecStats") {
		scans := value.NewDoc(value.F("total", value.Int64(use.Searches)))
		b.Add("queryExecStats", value.NewDoc(value.F("collectionScans", scans.Value())).Value())
	}
	return &list{b.Doc()}, nil
}

// latency gives only the count to a user who sees no times.
func (k *Catalog) latency(tally monitor.Tally, histogram bool) value.Value {
	var b value.Builder
	if histogram && k.seesTimes {
		var buckets value.ArrayBuilder
		for i, count := range tally.Histogram {
			if count > 0 {
				buckets.Add(value.NewDoc(value.F("micros", value.Int64(1<<i>>1)), value.F("count", value.Int64(int64(count)))).Value())
			}
		}
		b.Add("histogram", buckets.Array().Value())
	}
	if k.seesTimes {
		b.Add("latency", value.Int64(tally.Micros))
	}
	b.Add("ops", value.Int64(tally.Count))
	return b.Doc().Value()
}

// indexStatsStage counts the user's own uses of each index. Only an admin learns what others ask.
func (k *Catalog) indexStatsStage(ns database.Namespace, spec value.Doc) (mongoquery.Stream, error) {
	if !spec.IsEmpty() {
		return nil, errcode.New(errcode.IndexStatsSpecNotEmpty, "the $indexStats stage specification must be an empty object")
	}
	collection, err := k.Inspect(ns)
	docs := list{}
	if collection == nil {
		return &docs, err
	}
	for _, index := range collection.Indexes() {
		use := k.shared.Usage.Of(k.user, collection.TableOf(index.Get("name").Str()))
		accesses := value.NewDoc(value.F("ops", value.Int64(use.Searches)), value.F("since", value.Date(use.Since.UnixMilli())))
		docs = append(docs, value.NewDoc(
			value.F("name", index.Get("name")), value.F("key", index.Get("key")), value.F("accesses", accesses.Value()), value.F("spec", index.Value()),
		))
	}
	return &docs, nil
}
