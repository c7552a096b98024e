package pipeline

import (
	"bytes"
	"flag"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

var batchSeeds = flag.Uint64("batch.seeds", 30, "how many random databases the batch engine is compared on")

// columnar is a memory whose collections also have encoded leaves.
type columnar struct {
	*memory
	leaves map[string][]column.Leaf
}

type columnarSource struct {
	*collection
	leaves []column.Leaf
}

func (s columnarSource) Leaves() column.Leaves { return sample.Leaves(s.leaves) }

func newColumnar() columnar { return columnar{newMemory(), map[string][]column.Leaf{}} }

func (c columnar) add(name string, docs []value.Doc, fit func([]value.Doc) int) {
	c.collection(name).docs, c.leaves[name] = docs, sample.Encode(docs, fit)
}

func (c columnar) Open(ns stage.Namespace) (Source, error) {
	return columnarSource{c.collection(ns.Collection), c.leaves[ns.Collection]}, nil
}

// aggregate runs a pipeline on the collection named main.
func (c columnar) aggregate(t testing.TB, pipeline string, o Options) ([]value.Doc, error) {
	t.Helper()
	o.Namespace, o.Scope = stage.Namespace{DB: "db", Collection: "main"}, expr.NewScope(&expr.Context{})
	p, err := ParseAggregate(extjson.Value(pipeline).Array(), o)
	if err != nil {
		return nil, err
	}
	out, err := p.Open(c)
	if err != nil {
		t.Fatal(err)
	}
	defer out.Close()
	return readAll(out)
}

// compare runs a pipeline on both paths. It reports whether batches alone gave a result.
func (c columnar) compare(t *testing.T, pipeline string, memory int64) (batched bool) {
	t.Helper()
	want, wantErr := c.aggregate(t, pipeline, Options{NoBatches: true})
	finds := c.collection("main").finds
	got, err := c.aggregate(t, pipeline, Options{Memory: memory})
	if wantErr != nil && err == nil {
		return false // testing a cheap condition first may spare a row from an error
	}
	if errcode.Of(err) != errcode.Of(wantErr) || err != nil && wantErr == nil {
		t.Fatalf("%s\ngot the error %v, want %v", pipeline, err, wantErr)
	}
	if err != nil {
		return false
	}
	for i := range min(len(got), len(want)) {
		if !bytes.Equal(got[i], want[i]) && extjson.Format(got[i]) != extjson.Format(want[i]) { // the text ignores the bits of a NaN
			t.Fatalf("%s\nresult %d is\n%s\nwant\n%s", pipeline, i, extjson.Format(got[i]), extjson.Format(want[i]))
		}
	}
	if len(got) != len(want) {
		t.Fatalf("%s\ngot %d results, want %d", pipeline, len(got), len(want))
	}
	return len(got) > 0 && c.collection("main").finds == finds
}

func TestBatchesAgreeWithGeneralOperators(t *testing.T) {
	const pipelinesEach = 40
	batched := 0
	for seed := range *batchSeeds {
		r := rand.New(rand.NewPCG(seed, 0))
		fit := func(docs []value.Doc) int { return min(len(docs), 1+r.IntN(40)) }
		db := newColumnar()
		docs := sample.Docs(r, 200)
		db.add("main", slices.Concat(docs[:130], sample.Docs(r, sample.Pick(r, 0, 30))), fit)
		db.add("other", sample.Pick(r, docs[170:], sample.Docs(r, 25), docs), fit)
		for range pipelinesEach {
			if db.compare(t, sample.Pipeline(r, "other"), 0) {
				batched++
			}
		}
	}
	if all := int(*batchSeeds) * pipelinesEach; batched < all/3 {
		t.Errorf("only %d of %d pipelines had results from batches", batched, all)
	}
}

func salesDatabase(rows int) columnar {
	db := newColumnar()
	docs := sample.Sales(rows)
	db.add("main", docs, column.Fit)
	db.add("other", docs[:rows/4], column.Fit)
	return db
}

var salesQueries = []struct{ name, pipeline string }{
	{"filter", `[{"$match":{"discount":{"$gte":0.05,"$lte":0.07},"quantity":{"$lt":24},"route":"air"}},{"$count":"n"}]`},
	{"range", `[{"$match":{"order":{"$gte":1000,"$lt":1010}}}]`},
	{"few groups", `[{"$group":{"_id":{"s":"$state","g":"$grade"},"mean":{"$avg":"$quantity"},
		"net":{"$sum":{"$multiply":["$price",{"$subtract":[1,"$discount"]}]}}}}]`},
	{"many groups", `[{"$group":{"_id":"$item","n":{"$sum":"$quantity"},"last":{"$last":"$note"}}},{"$sort":{"n":-1}},{"$limit":5}]`},
	{"date parts", `[{"$group":{"_id":{"$dateToString":{"date":"$paid","format":"%Y-%m"}},"top":{"$max":"$price"}}}]`},
	{"top", `[{"$sort":{"shipped":-1,"route":1}},{"$limit":10}]`},
	{"sort", `[{"$sort":{"price":1}},{"$project":{"price":1}}]`},
	{"deep page", `[{"$sort":{"shipped":-1}},{"$skip":3000},{"$limit":10}]`},
	{"window", `[{"$setWindowFields":{"partitionBy":"$route","sortBy":{"price":1},"output":{"r":{"$rank":{}},
		"m":{"$max":"$quantity","window":{"documents":[-3,1]}}}}},{"$project":{"r":1,"m":1}}]`},
	{"buckets", `[{"$bucketAuto":{"groupBy":"$quantity","buckets":7,"output":{"first":{"$first":"$_id"},"n":{"$sum":1}}}}]`},
	{"join", `[{"$match":{"route":"sea"}},{"$lookup":{"from":"other","localField":"order","foreignField":"_id","as":"o"}},
		{"$unwind":"$o"},{"$group":{"_id":"$o.wrap","sum":{"$sum":"$o.price"}}}]`},
	{"join with many pairs", `[{"$lookup":{"from":"other","localField":"store","foreignField":"store","as":"o"}},
		{"$group":{"_id":{"$size":"$o"},"n":{"$sum":1}}}]`},
}

func TestLargeInputsStayInBatches(t *testing.T) {
	db := salesDatabase(12_000)
	for _, q := range salesQueries {
		if !db.compare(t, q.pipeline, 0) {
			t.Errorf("%s did not run on batches", q.name)
		}
	}
}

func TestQueryPastItsMemoryIsHandedOver(t *testing.T) {
	if salesDatabase(6000).compare(t, `[{"$sort":{"note":1}}]`, 256<<10) {
		t.Error("the sort ran on batches, though it does not fit")
	}
}

func TestLargeValuesAreNotCopiedForAWholeFrame(t *testing.T) {
	var elements value.ArrayBuilder
	for i := range 3000 {
		elements.Add(value.Int(int64(i)))
	}
	large := value.NewDoc(value.F("list", elements.Array().Value()), value.F("text", value.String(strings.Repeat("x", 1<<20))))
	db := newColumnar()
	db.add("main", append([]value.Doc{large}, sample.Sales(minBatchRows)...), column.Fit)
	for _, last := range []string{`{"$match":{"list":{"$gte":0}}}`, `{"$sort":{"list":-1}}`, `{"$group":{"_id":"$list","t":{"$last":"$text"}}}`} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		p := `[{"$unwind":"$list"},` + last + `,{"$redact":"$$KEEP"},{"$limit":1},{"$project":{"_id":1}}]`
		_, err := db.aggregate(t, p, Options{Memory: 32 << 20, NoDiskUse: true})
		runtime.ReadMemStats(&after)
		if err != nil && errcode.Of(err) != errcode.QueryExceededMemoryLimitNoDiskUseAllowed {
			t.Errorf("%s: %v", last, err)
		}
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 400<<20 {
			t.Errorf("%s allocated %d MiB", last, allocated>>20)
		}
	}
}

func TestRowsPastALimitRaiseNoError(t *testing.T) {
	db := salesDatabase(6000)
	failing := `{"$match":{"$expr":{"$divide":[1,{"$subtract":["$_id",5000]}]}}}`
	for _, rest := range []string{`{"$limit":5000}`, `{"$skip":1},{"$redact":"$$KEEP"},{"$limit":4999}`} {
		if docs, err := db.aggregate(t, "["+failing+","+rest+"]", Options{}); err != nil || docs[len(docs)-1].Get("_id") != value.Int32(4999) {
			t.Errorf("%s: got %d documents and %v", rest, len(docs), err)
		}
		db.compare(t, "["+failing+","+rest+"]", 0)
	}
	if _, err := db.aggregate(t, "["+failing+"]", Options{}); err == nil || !strings.Contains(err.Error(), "zero") {
		t.Errorf("got %v, want a division by zero", err)
	}
}

func BenchmarkBatches(b *testing.B) {
	const rows = 200_000
	db := salesDatabase(rows)
	for _, q := range salesQueries {
		b.Run(q.name, func(b *testing.B) {
			for b.Loop() {
				if _, err := db.aggregate(b, q.pipeline, Options{}); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*rows), "ns/row")
		})
	}
}
