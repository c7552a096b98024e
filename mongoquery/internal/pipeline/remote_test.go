package pipeline

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/expr"
	"example.com/qshield/mongoquery/internal/sample"
	"example.com/qshield/mongoquery/internal/stage"
	"example.com/qshield/mongoquery/internal/vector"
	"example.com/qshield/mongoquery/value"
)

// A nearCrew runs parts in this process. They get only the bytes of a task and their leaves.
type nearCrew struct {
	workers, minRows int
	// scans counts those that it completed, and sent the bytes of their results.
	scans, sent int
}

func (c *nearCrew) MinRows() int { return max(c.minRows, 1) }

func (c *nearCrew) Run(scan vector.Scan) []value.Doc {
	results := make([]value.Doc, min(c.workers, len(scan.Leaves)))
	for i := range results {
		leaves := scan.Leaves[i*len(scan.Leaves)/len(results) : (i+1)*len(scan.Leaves)/len(results)]
		var err error
		if results[i], err = RunPart(Part{bytes.Clone(scan.Task), leaves, scan.MaxBytes / len(results)}, nil); err != nil {
			return nil
		}
		c.sent += len(results[i])
	}
	c.scans++
	return results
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

func (c columnar) compareWithCrew(t *testing.T, pipeline string, o Options, crew *nearCrew) {
	t.Helper()
	want := outcome(c.aggregate(t, pipeline, o))
	o.Crew = crew
	if got := outcome(c.aggregate(t, pipeline, o)); got != want {
		t.Fatalf("%s\nwith %d workers:\n%.2000s\nalone:\n%.2000s", pipeline, crew.workers, got, want)
	}
}

func TestCrewAgreesOnRandomPipelines(t *testing.T) {
	const pipelinesEach = 30
	shared := 0
	for seed := range *batchSeeds {
		r := rand.New(rand.NewPCG(seed, 1))
		fit := func(docs []value.Doc) int { return min(len(docs), 1+r.IntN(40)) }
		db, docs := newColumnar(), sample.Docs(r, 200)
		db.add("main", slices.Concat(docs[:130], sample.Docs(r, sample.Pick(r, 0, 30))), fit)
		db.add("other", sample.Pick(r, docs[170:], sample.Docs(r, 25), docs), fit)
		for range pipelinesEach {
			crew := &nearCrew{workers: sample.Pick(r, 1, 2, 4, 100)}
			db.compareWithCrew(t, sample.Pipeline(r, "other"), Options{}, crew)
			shared += min(crew.scans, 1)
		}
	}
	if all := int(*batchSeeds) * pipelinesEach; shared < all/2 {
		t.Errorf("only %d of %d pipelines used the crew", shared, all)
	}
}

func TestWhatTheCrewIsGiven(t *testing.T) {
	db := salesDatabase(9000)
	db.views["late"] = &View{On: "other", Pipeline: extjson.Value(`[{"$match":{"route":"air"}}]`).Array()}
	const join = `{"$lookup":{"from":"other","localField":"order","foreignField":"_id","as":"o"}},{"$unwind":"$o"}`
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
		{name: "a small table is probed there", pipeline: join + `,{"$group":{"_id":"$o.wrap"}}`, scans: 2, maxSent: 60_000},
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
			crew := &nearCrew{workers: 4, minRows: c.minRows}
			db.compareWithCrew(t, "["+c.pipeline+"]", Options{Memory: int64(c.memory)}, crew)
			if crew.scans != c.scans || crew.sent > c.maxSent {
				t.Errorf("%d scans sent %d bytes, want %d scans and at most %d", crew.scans, crew.sent, c.scans, c.maxSent)
			}
		})
	}
}

func TestCrewScansBothSidesOfAJoinTooLargeToShare(t *testing.T) {
	db, sales := newColumnar(), sample.Sales(4600)
	large := make([]value.Doc, 4400)
	for i := range large {
		large[i] = value.NewDoc(value.F("_id", value.Int(int64(i))), value.F("text", value.String(fmt.Sprintf("%04000d", i))))
	}
	db.add("main", sales, column.Fit)
	db.add("other", large, column.Fit)
	crew := &nearCrew{workers: 2}
	db.compareWithCrew(t, `[{"$lookup":{"from":"other","localField":"_id","foreignField":"_id","as":"o"}},{"$unwind":"$o"},
		{"$group":{"_id":"$route","n":{"$sum":{"$strLenBytes":"$o.text"}}}}]`, Options{Memory: 512 << 20}, crew)
	if crew.scans != 2 {
		t.Errorf("the crew ran %d scans, want one for each side", crew.scans)
	}
}

func TestCrewTakesOverAScanOfScarceRows(t *testing.T) {
	db := newColumnar()
	db.add("main", sample.Sales(5000), func(docs []value.Doc) int { return min(len(docs), 50) })
	for _, pipeline := range []string{`[{"$match":{"quantity":7}}]`, `[{"$match":{"quantity":7}},{"$limit":60}]`} {
		crew := &nearCrew{workers: 3, minRows: 4200} // the first leaf is read before the crew is asked
		if db.compareWithCrew(t, pipeline, Options{}, crew); crew.scans != 1 {
			t.Errorf("%s: the crew ran %d scans, want 1", pipeline, crew.scans)
		}
	}
}

func TestCrewSeesTheSameClockAndVariables(t *testing.T) {
	scope := expr.NewScope(&expr.Context{Now: 86_400_000})
	if err := scope.Let(extjson.Doc(`{"drawn":{"$rand":{}},"none":"$$REMOVE"}`)); err != nil {
		t.Fatal(err)
	}
	db, crew := salesDatabase(3000), &nearCrew{workers: 2}
	var outcomes []string
	for _, c := range []vector.Crew{nil, crew} {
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
	if outcomes[0] != outcomes[1] || crew.scans != 1 {
		t.Errorf("after %d scans:\n%s\nalone:\n%s", crew.scans, outcomes[1], outcomes[0])
	}
}
