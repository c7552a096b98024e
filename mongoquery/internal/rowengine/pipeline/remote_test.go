package pipeline

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// A nearPool runs parts in this process. They get only the bytes of a task, their leaves and their partitions.
type nearPool struct {
	workers, minRows int
	// failAt, unless it is zero, is the one scan that fails, counted from one.
	failAt, asked int
	// scans counts those that it completed, and sent the bytes of their results.
	scans, sent int
	partitions  [][]byte
}

func (c *nearPool) MinRows() int { return max(c.minRows, 1) }

func (c *nearPool) Run(scan vector.Scan) []value.Doc {
	if c.asked++; c.asked == c.failAt {
		return nil
	}
	inputs := scan.Inputs
	if inputs == nil {
		inputs = make([]value.Doc, min(c.workers, len(scan.Leaves)))
	}
	results := make([]value.Doc, len(inputs))
	for i, input := range inputs {
		leaves := scan.Leaves[i*len(scan.Leaves)/len(results) : (i+1)*len(scan.Leaves)/len(results)]
		part := vector.Part{Task: bytes.Clone(scan.Task), Input: bytes.Clone(input), MaxBytes: scan.MaxBytes / len(results), Depot: c}
		var err error
		if results[i], err = RunPart(part, leaves, nil); err != nil {
			return nil
		}
		c.sent += len(results[i])
	}
	c.scans++
	return results
}

func (c *nearPool) Leave(partitions [][]byte) (handles [][]byte, _ error) {
	for _, partition := range partitions {
		handles, c.partitions = append(handles, binary.BigEndian.AppendUint32(nil, uint32(len(c.partitions)))), append(c.partitions, bytes.Clone(partition))
	}
	return handles, nil
}

func (c *nearPool) Collect(handles [][]byte) (partitions [][]byte, _ error) {
	for _, handle := range handles {
		partitions = append(partitions, bytes.Clone(c.partitions[binary.BigEndian.Uint32(handle)]))
	}
	return partitions, nil
}

// outcome is a query's results as text, or its error's code.
func outcome(docs []value.Doc, err error) string {
	if err != nil {
		return fmt.Sprint("error ", errcode.Of(err))
	}
	var text []byte
	for _, doc := range docs {
		text = fmt.Appendln(text, extjson.Format(doc))
	}
	return string(text)
}

func (c columnar) compareWithPool(t *testing.T, pipeline string, o Options, pool *nearPool) {
	t.Helper()
	want := outcome(c.aggregate(t, pipeline, o))
	o.Crew = pool
	if got := outcome(c.aggregate(t, pipeline, o)); got != want {
		t.Fatalf("%s\nwith %d workers:\n%.2000s\nalone:\n%.2000s", pipeline, pool.workers, got, want)
	}
}

func TestPoolAgreesOnRandomPipelines(t *testing.T) {
	const pipelinesEach = 30
	shared, exchanged := 0, 0
	for seed := range *batchSeeds {
		r := rand.New(rand.NewPCG(seed, 1))
		fit := func(docs []value.Doc) int { return min(len(docs), 1+r.IntN(40)) }
		db, docs := newColumnar(), sample.Docs(r, 200)
		db.add("main", slices.Concat(docs[:130], sample.Docs(r, sample.Pick(r, 0, 30))), fit)
		db.add("other", sample.Pick(r, docs[170:], sample.Docs(r, 25), docs), fit)
		for range pipelinesEach {
			pool := &nearPool{workers: sample.Pick(r, 1, 2, 4, 100), minRows: sample.Pick(r, 1, 5, 5, 50), failAt: sample.Pick(r, 0, 0, 0, 1+r.IntN(5))}
			db.compareWithPool(t, sample.Pipeline(r, "other"), Options{}, pool)
			shared, exchanged = shared+min(pool.scans, 1), exchanged+min(len(pool.partitions), 1)
		}
	}
	if all := int(*batchSeeds) * pipelinesEach; shared < all/2 || exchanged < all/50 {
		t.Errorf("of %d pipelines, only %d used the pool and %d an exchange", all, shared, exchanged)
	}
}

func TestWhatThePoolIsGiven(t *testing.T) {
	db := salesDatabase(9000)
	db.views["late"] = &View{On: "other", Pipeline: extjson.Value(`[{"$match":{"route":"air"}}]`).Array()}
	const join = `{"$lookup":{"from":"other","localField":"order","foreignField":"_id","as":"o"}},{"$unwind":"$o"}`
	const again = `{"$lookup":{"from":"main","localField":"o._id","foreignField":"order","as":"p"}},{"$unwind":"$p"}`
	const accumulators = `"a":{"$topN":{"n":2,"sortBy":{"quantity":1},"output":"$_id"}},"b":{"$maxN":{"n":3,"input":"$price"}},
		"c":{"$median":{"input":"$price","method":"approximate"}},"d":{"$mergeObjects":{"q":"$quantity"}},"e":{"$first":{"$abs":"$price"}},
		"f":{"$sum":{"$toDecimal":"$quantity"}},"g":{"$avg":{"$toLong":"$quantity"}},"h":{"$bottom":{"sortBy":{"store":-1},"output":"$_id"}}`
	for _, c := range []struct {
		name, pipeline  string
		minRows, memory int
		scans, maxSent  int
	}{
		{name: "a group sends states", pipeline: `{"$group":{"_id":"$route","n":{"$sum":"$price"}}}`, scans: 1, maxSent: 4000},
		{name: "every state merges", pipeline: `{"$group":{"_id":"$route",` + accumulators + `}}`, scans: 1, maxSent: 200_000},
		{name: "a top sends its leaders", pipeline: `{"$sort":{"quantity":1}},{"$limit":3}`, scans: 1, maxSent: 8000},
		{name: "a small table is probed there", pipeline: join + `,{"$group":{"_id":"$o.wrap"}}`, minRows: 1000, scans: 2, maxSent: 60_000},
		{name: "a large table is exchanged", pipeline: join + `,{"$group":{"_id":"$o.wrap"}}`, minRows: 500, scans: 4, maxSent: 2000},
		{name: "two exchanges", pipeline: join + `,` + again + `,{"$group":{"_id":"$p.route","n":{"$last":"$o"}}}`, minRows: 500, scans: 7, maxSent: 12_000},
		{name: "keys thin out the foreign side", pipeline: `{"$match":{"_id":{"$lt":9}}},{"$limit":2000},` + join, scans: 2, maxSent: 8000},
		{name: "a view", pipeline: `{"$match":{"_id":-1}},{"$unionWith":{"coll":"late","pipeline":[{"$count":"n"}]}}`, scans: 1, maxSent: 100},
		{name: "a small scan stays", pipeline: `{"$group":{"_id":"$route"}}`, minRows: 9001},
		{name: "summaries make a scan small", pipeline: `{"$match":{"order":{"$lt":5}}},{"$count":"n"}`, minRows: 4000},
		{name: "a deviation stays", pipeline: `{"$group":{"_id":null,"s":{"$stdDevPop":"$price"}}}`},
		{name: "chance stays", pipeline: `{"$match":{"$expr":{"$lt":[{"$rand":{}},2]}}},{"$count":"n"}`},
		{name: "an error is found again", pipeline: `{"$group":{"_id":{"$divide":[1,{"$subtract":["$_id",8000]}]}}}`, maxSent: 200_000},
		{name: "too many rows to send", pipeline: `{"$match":{"quantity":{"$gt":0}}}`, memory: 4 << 20},
	} {
		t.Run(c.name, func(t *testing.T) {
			pool := &nearPool{workers: 4, minRows: c.minRows}
			db.compareWithPool(t, "["+c.pipeline+"]", Options{Memory: int64(c.memory)}, pool)
			if pool.scans != c.scans || pool.sent > c.maxSent {
				t.Errorf("%d scans sent %d bytes, want %d scans and at most %d", pool.scans, pool.sent, c.scans, c.maxSent)
			}
		})
	}
}

func TestAJoinOfFewLargeDocuments(t *testing.T) {
	db, sales := newColumnar(), sample.Sales(4600)
	large := make([]value.Doc, 4400)
	for i := range large {
		large[i] = value.NewDoc(value.F("_id", value.Int(int64(i))), value.F("text", value.String(fmt.Sprintf("%04000d", i))))
	}
	db.add("main", sales, column.Fit)
	db.add("other", large, column.Fit)
	for minRows, scans := range map[int]int{
		4000: 5, // it fetches the table, finds it too large to share, and exchanges it
		4500: 1, // the foreign side is too few for the pool, so the input comes to its table
	} {
		pool := &nearPool{workers: 2, minRows: minRows}
		db.compareWithPool(t, `[{"$lookup":{"from":"other","localField":"_id","foreignField":"_id","as":"o"}},{"$unwind":"$o"},
			{"$group":{"_id":"$route","n":{"$sum":{"$strLenBytes":"$o.text"}}}}]`, Options{Memory: 512 << 20}, pool)
		if pool.scans != scans {
			t.Errorf("from %d rows on, the pool ran %d scans, want %d", minRows, pool.scans, scans)
		}
	}
}

func TestAnExchangeKeepsOrderAndMatchesAcrossTypes(t *testing.T) {
	keys := []string{`1`, `1.0`, `{"$numberDecimal":"1.00"}`, `1.5`, `{"$numberDecimal":"1.50"}`, `null`, `"a"`, `[]`, `[1,"a"]`, `["b","a",2,2]`, `{"x":1}`, `{"x":1.0}`, `2`}
	docs := make([]value.Doc, 10*len(keys))
	for i := range docs {
		docs[i] = extjson.Doc(fmt.Sprintf(`{"_id":%d,"k":%s}`, i, keys[i%len(keys)]))
	}
	db := newColumnar()
	for _, name := range []string{"main", "other"} {
		db.add(name, docs, func(docs []value.Doc) int { return min(len(docs), 7) })
	}
	for _, on := range []string{`"localField":"k","foreignField":"k"`, `"let":{"k":"$k"},"pipeline":[{"$match":{"$expr":{"$eq":["$k","$$k"]}}},{"$limit":12}]`} {
		for failAt := range 5 {
			pool := &nearPool{workers: 3, minRows: 10, failAt: failAt}
			db.compareWithPool(t, `[{"$lookup":{"from":"other",`+on+`,"as":"o"}},{"$group":{"_id":null,"all":{"$push":"$o._id"}}}]`, Options{}, pool)
			if failAt == 0 && (pool.scans != 4 || len(pool.partitions) == 0) {
				t.Errorf("%s: %d scans left %d partitions", on, pool.scans, len(pool.partitions))
			}
		}
	}
}

func TestPoolTakesOverAScanOfScarceRows(t *testing.T) {
	db := newColumnar()
	db.add("main", sample.Sales(5000), func(docs []value.Doc) int { return min(len(docs), 50) })
	for _, pipeline := range []string{`[{"$match":{"quantity":7}}]`, `[{"$match":{"quantity":7}},{"$limit":60}]`} {
		pool := &nearPool{workers: 3, minRows: 4200} // the first leaf is read before the pool is asked
		if db.compareWithPool(t, pipeline, Options{}, pool); pool.scans != 1 {
			t.Errorf("%s: the pool ran %d scans, want 1", pipeline, pool.scans)
		}
	}
}

func TestPoolSeesTheSameClockAndVariables(t *testing.T) {
	scope := expr.NewScope(&expr.Context{Now: 86_400_000})
	if err := scope.Let(extjson.Doc(`{"drawn":{"$rand":{}},"none":"$$REMOVE"}`)); err != nil {
		t.Fatal(err)
	}
	db, pool := salesDatabase(3000), &nearPool{workers: 2}
	var outcomes []string
	for _, c := range []vector.Pool{nil, pool} {
		p, err := ParseAggregate(extjson.Value(`[{"$group":{"_id":["$route","$$drawn","$$NOW",{"$type":"$$none"}]}}]`).Array(),
			Options{Namespace: stage.Namespace{DB: "db", Collection: "main"}, Scope: scope, Crew: c})
		if err != nil {
			t.Fatal(err)
		}
		out, err := p.Open(db)
		if err != nil {
			t.Fatal(err)
		}
		outcomes = append(outcomes, outcome(readAll(out)))
	}
	if outcomes[0] != outcomes[1] || pool.scans != 1 {
		t.Errorf("after %d scans:\n%s\nalone:\n%s", pool.scans, outcomes[1], outcomes[0])
	}
}
