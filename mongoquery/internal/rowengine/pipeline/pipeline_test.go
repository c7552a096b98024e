package pipeline

import (
	"fmt"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/plan"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

func fruit() *memory {
	m := newMemory()
	m.collection("c").docs = docsOf(`[{"_id": 1, "s": "pear", "n": [2, 1]}, {"_id": 2, "s": "Apple", "n": 1.0}, {"_id": 3, "s": "apple", "n": [[3]]}]`)
	return m
}

func TestFind(t *testing.T) {
	doc := extjson.Doc
	for _, c := range []struct {
		query FindQuery
		want  string
	}{
		{FindQuery{Filter: doc(`{"n": 1}`), Projection: doc(`{"s": 1, "_id": 0}`)}, `[{"s": "pear"}, {"s": "Apple"}]`},
		{FindQuery{Sort: doc(`{"s": 1}`), Skip: 1, Limit: 1, Projection: doc(`{"_id": 1}`)}, `[{"_id": 3}]`},
		{FindQuery{Filter: doc(`{"_id": 1, "n": 1}`), Projection: doc(`{"n.$": 1}`)}, `[{"_id": 1, "n": [1]}]`},
		{FindQuery{Filter: doc(`{"_id": 1}`), ReturnKey: true}, `[{}]`},
		{FindQuery{Sort: doc(`{"$natural": 2}`)}, "error 2"},
		{FindQuery{Sort: doc(`{"s": 0}`)}, "error 15975"},
	} {
		p, err := ParseFind(c.query, on("c", Options{}))
		got, err := results(fruit(), p, err)
		check(t, fmt.Sprint(c.query), got, err, c.want)
	}
}

func TestFindWithWhatTheSourceAppends(t *testing.T) {
	m := newMemory()
	m.collection("keyed").docs = docsOf(`[{"_id": 1, "a": [5], "$indexKey": {"a": 5}}]`)
	m.collection("c").docs = docsOf(`[{"_id": 1, "a": [5], "$recordId": 7}]`)
	m.views["v"] = &View{On: "c"}
	doc := extjson.Doc
	for _, c := range []struct {
		on    string
		query FindQuery
		want  string
	}{
		{"keyed", FindQuery{ReturnKey: true}, `[{"a": 5}]`},
		{"c", FindQuery{ShowRecordID: true, Projection: doc(`{"a": 0}`)}, `[{"_id": 1, "$recordId": 7}]`},
		{"keyed", FindQuery{Projection: doc(`{"k": {"$meta": "indexKey"}}`)}, `[{"_id": 1, "a": [5], "k": {"a": 5}}]`},
		{"c", FindQuery{Projection: doc(`{"r": {"$meta": "recordId"}, "_id": 1}`)}, `[{"_id": 1, "r": 7}]`},
		{"v", FindQuery{ShowRecordID: true}, "error 168"},
		{"v", FindQuery{Projection: doc(`{"a": {"$slice": 1}}`)}, "error 28667"},
	} {
		p, err := ParseFind(c.query, on(c.on, Options{}))
		got, err := results(m, p, err)
		check(t, fmt.Sprint(c.query), got, err, c.want)
	}
}

func TestCountAndDistinct(t *testing.T) {
	m := fruit()
	p, err := ParseCount(nil, 0, 0, on("c", Options{}))
	got, err := results(m, p, err)
	check(t, "count", got, err, `[{"n": 3}]`)
	if m.collection("c").finds != 0 {
		t.Error("a plain count read the documents")
	}
	p, err = ParseCount(extjson.Doc(`{"n": 1}`), 1, 5, on("c", Options{}))
	got, err = results(m, p, err)
	check(t, "count with paging", got, err, `[{"n": 1}]`)
	p, err = ParseDistinct("n", nil, on("c", Options{}))
	got, err = results(m, p, err)
	check(t, "distinct", got, err, `[{"values": [1, 2, [3]]}]`)
}

func TestCollation(t *testing.T) {
	caseless, err := collation.Parse(extjson.Doc(`{"locale": "en", "strength": 2}`))
	if err != nil {
		t.Fatal(err)
	}
	m := fruit()
	m.views["v"] = &View{On: "c"}
	for stages, want := range map[string]string{
		`[{"$sortByCount": "$s"}]`:                         `[{"_id": "Apple", "count": 2}, {"_id": "pear", "count": 1}]`,
		`[{"$sort": {"s": -1}}, {"$project": {"_id": 1}}]`: `[{"_id": 1}, {"_id": 2}, {"_id": 3}]`,
		`[{"$lookup": {"from": "c", "localField": "s", "foreignField": "s", "as": "j"}}, {"$project": {"_id": "$j._id"}}]`: `[{"_id": [1]}, {"_id": [2, 3]}, {"_id": [2, 3]}]`,
		`[{"$unionWith": "v"}]`: "error 167",
	} {
		got, err := aggregate(m, stages, on("c", Options{Collation: caseless}))
		check(t, stages, got, err, want)
	}
}

func TestSuppliedStages(t *testing.T) {
	for stages, want := range map[string]string{
		`[{"$collStats": {}}, {"$unset": "ns"}]`:               `[{"stage": "$collStats"}]`,
		`[{"$changeStream": {}}, {"$match": {"ns": "other"}}]`: `[]`,
		`[{"$changeStream": {}}, {"$limit": 1}]`:               "error 20",
		`[{"$search": {}}]`:                                    "error 115",
	} {
		got, err := aggregate(fruit(), stages, on("c", Options{}))
		check(t, stages, got, err, want)
	}
}

func TestMergeGoesOnPastARefusedDocument(t *testing.T) {
	m := fruit()
	m.collection("o").docs = docsOf(`[{"_id": 2, "old": true}]`)
	_, err := aggregate(m, `[{"$project": {"_id": 1}}, {"$merge": {"into": "o", "whenMatched": "fail"}}]`, on("c", Options{}))
	check(t, "the reply", nil, err, "error 11000")
	check(t, "the target", m.collection("o").docs, nil, `[{"_id": 2, "old": true}, {"_id": 1}, {"_id": 3}]`)
}

func TestViewsThatNeverEnd(t *testing.T) {
	m := newMemory()
	m.views["loop"] = &View{On: "c", Pipeline: extjson.Value(`[{"$unionWith": "loop"}]`).Array()}
	got, err := aggregate(m, `[]`, on("loop", Options{}))
	check(t, "a view that reads itself", got, err, "error 165")
	for i := range 15 {
		union := extjson.Value(fmt.Sprintf(`{"$unionWith": "v%d"}`, i+1))
		long := extjson.Value(fmt.Sprintf(`{"$match": {"a": "%05000d"}}`, i))
		m.views[fmt.Sprint("v", i)] = &View{On: "c", Pipeline: value.NewArray(long, union, union, union, union)}
	}
	got, err = aggregate(m, `[]`, on("v0", Options{}))
	check(t, "views that multiply", got, err, "error 195")
}

func TestExplainShowsTheOptimisedOperators(t *testing.T) {
	m := fruit()
	m.collection("c").indexed = []string{"s"}
	p, err := ParseAggregate(extjson.Value(`[
		{"$sort": {"n": 1}},
		{"$lookup": {"from": "f", "let": {"n": "$n"}, "pipeline": [{"$match": {"$expr": {"$eq": ["$k", "$$n"]}}}], "as": "j"}},
		{"$unwind": "$j"}, {"$match": {"s": "pear", "j.z": 1}}, {"$sortByCount": "$j.k"}, {"$limit": 2}]`).Array(), on("c", Options{NoBatches: true}))
	if err != nil {
		t.Fatal(err)
	}
	operators, err := p.Explain(m)
	var got []value.Doc
	for _, operator := range operators.All() {
		got = append(got, operator.Doc())
	}
	check(t, "explain", got, err, `[
		{"operator": "IXSCAN", "kind": "source", "indexName": "s", "keyPattern": {"s": 1}, "namespace": "pipeline.c",
			"filter": {"s": {"$eq": "pear"}}, "fields": ["j", "n"]},
		{"operator": "$sort", "kind": "sort", "sortPattern": {"n": 1}},
		{"operator": "$lookup", "kind": "join", "strategy": "hash", "unwinds": true,
			"foreign": [{"operator": "COLLSCAN", "kind": "source", "namespace": "pipeline.f", "filter": {"z": {"$eq": 1}}}],
			"perDocument": [{"operator": "$match", "kind": "select", "filter": {"$expr": {"$eq": ["$k", "$$n"]}}}]},
		{"operator": "$group", "kind": "aggregate"},
		{"operator": "$sort", "kind": "sort", "sortPattern": {"count": -1}, "limit": {"$numberLong": "2"}}]`)
}

// A policy grants kinds of operator, so a stage must not be a projection by default.
func TestOnlyReshapingStagesAreProjections(t *testing.T) {
	var projections []string
	for _, name := range stage.Names() {
		if plan.StageKind(name) == plan.Project {
			projections = append(projections, name)
		}
	}
	if got := fmt.Sprint(projections); got != "[$addFields $changeStreamSplitLargeEvent $project $replaceRoot $replaceWith $set $unset]" {
		t.Errorf("the projections are %s", got)
	}
}

func BenchmarkPointRead(b *testing.B) {
	m, filter := fruit(), extjson.Doc(`{"_id": 1}`)
	m.collection("c").indexed = []string{"_id"}
	for b.Loop() {
		p, err := ParseFind(FindQuery{Filter: filter, Limit: 1}, on("c", Options{}))
		if docs, err := results(m, p, err); err != nil || len(docs) != 1 {
			b.Fatal(docs, err)
		}
	}
}
