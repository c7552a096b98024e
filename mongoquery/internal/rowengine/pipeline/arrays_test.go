package pipeline

import (
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/value"
)

// withArrays returns documents in which a, c.b and each a.d are mostly arrays of documents. One value in so
// many is something else.
func withArrays(r *rand.Rand, n, oneIn int) []value.Doc {
	pool := sample.Docs(r, 50)
	var array func(depth int) value.Value
	array = func(depth int) value.Value {
		if r.IntN(oneIn) == 0 {
			element := sample.Pick(r, pool...).Value()
			return sample.Pick(r, value.Int32(1), element, value.NewArray(value.Int32(1), element).Value(), value.NewArray(value.NewArray(element).Value()).Value())
		}
		if r.IntN(10) == 0 {
			return sample.Pick(r, value.Null, value.Missing)
		}
		var b value.ArrayBuilder
		for range r.IntN(4) {
			element := sample.Pick(r, pool...).With("n", value.Int(r.Int64N(5)))
			if depth == 0 {
				element = element.With("d", array(1))
			}
			b.Add(element.Value())
		}
		return b.Array().Value()
	}
	docs := sample.Docs(r, n)
	for i, doc := range docs {
		docs[i] = doc.With("a", array(0)).With("c", value.NewDoc(value.F("a", value.Int(r.Int64N(3))), value.F("b", array(1))).Value())
	}
	return docs
}

// An edited leaf has other documents in some of its rows.
type edited struct {
	column.Leaf
	edits  []column.Edit
	hidden []string
}

func (edited) Summary() []byte { return nil }

func (l edited) Open() (*column.Batch, error) {
	b, err := l.Leaf.Open()
	if err != nil {
		return nil, err
	}
	b, err = column.Overlay(b, l.edits)
	return b.Without(l.hidden), err
}

var arrayQueries = []string{
	`[{"$unwind":"$a"}]`,
	`[{"$unwind":{"path":"$a","includeArrayIndex":"i"}},{"$match":{"a.n":{"$gt":1}}},{"$project":{"a.b":1,"i":1}}]`,
	`[{"$match":{"a.0":{"$exists":true}}},{"$unwind":{"path":"$a","preserveNullAndEmptyArrays":true}}]`,
	`[{"$unwind":{"path":"$a","preserveNullAndEmptyArrays":true}},{"$project":{"a.n":1}}]`,
	`[{"$unwind":"$a"},{"$unwind":"$a.d"},{"$group":{"_id":"$a.d.n","n":{"$sum":"$a.n"},"last":{"$last":"$a"}}}]`,
	`[{"$unwind":"$c.b"},{"$unwind":"$a"},{"$project":{"c":1,"a.n":1}}]`,
	`[{"$match":{"a":{"$elemMatch":{"n":3,"d":{"$elemMatch":{"n":{"$lt":2}}}}}}}]`,
	`[{"$match":{"c.b":{"$not":{"$elemMatch":{"n":{"$ne":3},"z":null}}}}},{"$count":"n"}]`,
	`[{"$match":{"a.n":{"$gt":2,"$lt":1},"a.d.n":{"$in":[0,4]}}},{"$project":{"_id":1}}]`,
	`[{"$match":{"$or":[{"a.n":null},{"a.1.n":2},{"a.d":{"$size":2}},{"c.b.n":{"$exists":false}}]}},{"$project":{"_id":1}}]`,
	`[{"$project":{"n":{"$size":{"$ifNull":["$c.b",[]]}},"sum":{"$sum":"$a.n"},"deep":"$a.d.n"}}]`,
	`[{"$project":{"a":{"n":1,"x":"$c.a"},"first":{"$first":{"$ifNull":["$c.b.n",[]]}}}}]`,
	`[{"$set":{"a.n":0}},{"$project":{"a.d":0}},{"$group":{"_id":"$c.a","all":{"$push":"$a"}}}]`,
}

func TestArraysAsColumnsChangeNoAnswer(t *testing.T) {
	batched := 0
	for seed := range uint64(12) {
		r, db := rand.New(rand.NewPCG(seed, 3)), newColumnar()
		docs := withArrays(r, 200, sample.Pick[int](r, 60, 1e9))
		db.add("main", docs, func(docs []value.Doc) int { return min(len(docs), 50) })
		db.add("other", slices.Clone(docs[:30]), column.Fit)
		hidden := [][]string{nil, nil, {"a.d.n", "c.b"}}[seed%3]
		ids, fresh := sample.IDs(len(docs)), withArrays(r, len(docs), 1e9)
		for i, leaf := range db.leaves["main"] {
			row := 50*i + r.IntN(50)
			docs[row] = fresh[row]
			db.leaves["main"][i] = edited{leaf, []column.Edit{{ID: ids[row], Doc: fresh[row]}}, hidden}
		}
		seen, err := column.FromDocs(ids, docs).Without(hidden).Docs()
		if db.collection("main").docs = seen; err != nil {
			t.Fatal(err)
		}
		for _, pipeline := range arrayQueries {
			if db.compare(t, pipeline, 0) {
				batched++
			}
			db.compare(t, sample.Pipeline(r, "other"), 0)
		}
	}
	if batched < 8*len(arrayQueries) {
		t.Errorf("only %d pipelines had results from batches", batched)
	}
}
