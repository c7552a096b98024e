package index_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/internal/index"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// query reads the filter, sort, hint, min, max and collation of a find command.
func query(t testing.TB, find string) *index.Query {
	t.Helper()
	command := doc(find)
	c, err := collation.Parse(command.Get("collation").Doc())
	if err != nil {
		t.Fatal(err)
	}
	filter, err := match.Parse(command.Get("filter").Doc(), expr.NewScope(&expr.Context{Collator: c.Collator()}), match.AllowNone)
	if err != nil {
		t.Fatalf("%s: %v", find, err)
	}
	return &index.Query{
		Filter: filter, Collation: c.Spec(), Sort: command.Get("sort").Doc(),
		Hint: command.Get("hint"), Min: command.Get("min").Doc(), Max: command.Get("max").Doc(),
	}
}

func describe(paths []*index.Path, err error) string {
	if err != nil {
		return fmt.Sprint("error ", errcode.Of(err))
	}
	if len(paths) == 0 {
		return "none"
	}
	var words []string
	for _, s := range paths[0].Scans {
		for _, intervals := range s.Explain().Get("indexBounds").Doc().All() {
			for _, text := range intervals.Array().All() {
				words = append(words, text.Str())
			}
		}
	}
	if paths[0].Sorted {
		words = append(words, "sorted")
	}
	return strings.Join(words, " ")
}

func TestPlan(t *testing.T) {
	for _, c := range []struct{ spec, find, want string }{
		{`{'a': 1}`, `{'filter': {'a': {'$gt': 1, '$lte': 5}}}`, `(1, 5]`},
		{`{'a': 1}`, `{'filter': {'a': {'$in': [3, 1]}}, 'sort': {'a': -1}}`, `[3, 3] [1, 1] sorted`},
		{`{'a': 1}`, `{'filter': {'$or': [{'a': 1}, {'a': {'$gt': 5, '$lt': 7}}]}}`, `[1, 1] (5, 7)`},
		{`{'a': 1}`, `{'filter': {'b': 1}}`, `none`},
		{`{'a': 1}`, `{'filter': {'a': 'x'}, 'collation': {'locale': 'en'}}`, `none`},
		{`{'a': 1}, 'hidden': true`, `{'filter': {'a': 1}}`, `none`},
		{`{'a': 1, 'b': -1}`, `{'filter': {'a': 1, 'b': {'$gte': 2, '$lt': 3}}, 'sort': {'b': -1}}`, `[1, 1] (3, 2] sorted`},
		{`{'a': 1, 'b': -1}`, `{'sort': {'a': 1, 'b': 1}}`, `none`},
		{`{'a': 1}, 'sparse': true`, `{'filter': {'a': null}}`, `none`},
		{`{'a': 1}, 'partialFilterExpression': {'b': {'$gt': 1}}`, `{'filter': {'a': 1, 'b': {'$gte': 2}}}`, `[1, 1]`},
		{`{'a': 1}, 'partialFilterExpression': {'b': {'$gt': 1}}`, `{'filter': {'a': 1, 'b': {'$gte': 1}}}`, `none`},
		{`{'a': 'hashed'}`, `{'filter': {'a': {'$gt': 1}}}`, `none`},
		{`{'$**': 1}`, `{'filter': {'x.y': 1}}`, `["x.y", "x.y"] [1, 1]`},
		{`{'$**': 1}`, `{'filter': {'_id': 1}, 'hint': 'n'}`, `error 291`},
		{`{'$**': 1}`, `{'filter': {'a': {'$size': 1}}, 'hint': 'n'}`, `error 291`},
		{`{'a': 1}`, `{'hint': 'other'}`, `error 2`},
		{`{'a': 1}`, `{'min': {'a': 1}}`, `error 51173`},
		{`{'a': 1}`, `{'min': {'b': 1}, 'hint': 'n'}`, `error 51174`},
		{`{'a': 1}`, `{'min': {'a': 1}, 'max': {'a': 1}, 'hint': 'n'}`, `error 51175`},
	} {
		if got := describe(index.Plan([]*index.Index{mustIndex(t, c.spec)}, query(t, c.find))); got != c.want {
			t.Errorf("%s with %s: got %s, want %s", c.find, c.spec, got, c.want)
		}
	}
}

// A generator writes small documents and filters over few names and values, so that they meet.
type generator struct{ *rand.Rand }

func (g generator) pick(choices ...string) string { return sample.Pick(g.Rand, choices...) }

func (g generator) value(depth int) string {
	switch n := g.IntN(10); {
	case depth > 0 && n < 3:
		return "[" + strings.Join([]string{g.value(depth - 1), g.value(depth - 1)}[:g.IntN(3)], ",") + "]"
	case depth > 0 && n < 6:
		return g.doc(depth - 1)
	}
	return g.pick(`1`, `1`, `2`, `2.0`, `2.5`, `3`, `null`, `'a'`, `'A'`, `'ab'`, `''`, `true`, `{'$numberDouble': 'NaN'}`, `{'$minKey': 1}`, `{'$maxKey': 1}`)
}

func (g generator) doc(depth int) string {
	fields := []string{"'a':" + g.value(depth), "'b':" + g.value(depth)}
	return "{" + strings.Join(slices.DeleteFunc(fields, func(string) bool { return g.IntN(4) == 0 }), ",") + "}"
}

func (g generator) test(depth int) string {
	switch n := g.IntN(12); {
	case n < 7:
		return g.pick("'$eq'", "'$eq'", "'$eq'", "'$gt'", "'$gte'", "'$lt'", "'$lte'", "'$ne'") + ":" + g.value(g.IntN(2))
	case n == 7:
		return "'$in':[" + g.value(1) + "," + g.value(0) + "]"
	case n == 8 && depth > 0:
		return "'$elemMatch':" + g.filter(depth-1)
	case n == 9 && depth > 0:
		return "'$elemMatch':{" + g.test(depth-1) + "," + g.test(depth-1) + "}"
	}
	return g.pick(`'$exists':true`, `'$exists':false`, `'$regex':'^a'`, `'$type':'null'`, `'$type':'array'`, `'$type':['object','int']`, `'$mod':[2,0]`)
}

func (g generator) filter(depth int) string {
	if depth > 0 && g.IntN(3) == 0 {
		return "{" + g.pick("'$and'", "'$and'", "'$or'") + ":[" + g.filter(depth-1) + "," + g.filter(depth-1) + "]}"
	}
	return "{'" + g.pick("a", "a", "b", "a.a", "a.b", "a.0", "a.0.b") + "':{" + g.test(depth) + "}}"
}

func reaches(p *index.Path, keys *index.Keys) bool {
	return len(p.Scans) == 0 || slices.ContainsFunc(p.Scans, func(s *index.Scan) bool {
		return slices.ContainsFunc(s.Ranges, func(r index.Range) bool {
			return slices.ContainsFunc(keys.List, func(key []byte) bool {
				return bytes.Compare(key, r.Low) >= 0 && (r.High == nil || bytes.Compare(key, r.High) < 0)
			})
		})
	})
}

func TestEveryPathReachesEveryMatch(t *testing.T) {
	const caseless = `'collation': {'locale': 'en', 'strength': 2}`
	for seed, spec := range []string{
		`{'a': 1}`, `{'a': -1, 'b': 1}`, `{'a.a': 1, 'a.b': -1}`, `{'a': 1, 'a.b': 1}`, `{'a.0': 1}`, `{'a.0.b': 1, 'b': 1}`,
		`{'a.b': 1}, 'sparse': true`, `{'b': 1, 'a': 1}, 'sparse': true`, `{'a.0': 1}, 'sparse': true`, `{'a': 1}, ` + caseless,
		`{'a': 'hashed'}`, `{'b': -1, 'a.b': 'hashed'}, 'sparse': true`, `{'a': 'hashed'}, ` + caseless,
		`{'$**': 1}`, `{'a.$**': -1}`, `{'b': 1, 'a.$**': 1}`, `{'a.$**': 1, 'b': 1}`, `{'$**': 1}, 'wildcardProjection': {'a.b': 0}`,
		`{'b': 1}, 'partialFilterExpression': {'a': {'$gt': 1}}`, `{'b': 1}, 'partialFilterExpression': {'a': {'$exists': true}}`,
		`{'a': 1}, 'partialFilterExpression': {'$or': [{'a': {'$in': [null, 'a']}}, {'a.b': {'$lte': 2}}]}`,
	} {
		g, ix := generator{rand.New(rand.NewPCG(1, uint64(seed)))}, mustIndex(t, spec)
		docs := make([]value.Doc, 150)
		keys := make([]index.Keys, len(docs))
		for i := range docs {
			for docs[i] == nil || ix.Keys(docs[i], &keys[i]) != nil {
				docs[i] = doc(g.doc(3))
			}
		}
		checked := 0
		for range 1000 {
			find := "{" + g.pick("", "", "", caseless+",") + "'filter':" + g.filter(2) + "}"
			q := query(t, find)
			for i, d := range docs {
				if ok, err := q.Filter.Matches(d, nil); err != nil || !ok {
					continue
				}
				ix.Multikey = keys[i].Multikey
				paths, err := index.Plan([]*index.Index{ix}, q)
				for _, p := range paths {
					if checked++; err != nil || !reaches(p, &keys[i]) {
						t.Fatalf("index %s misses %v for %s: %v, %v", spec, d, find, p.Explain(), err)
					}
				}
			}
		}
		if checked < 5 {
			t.Errorf("index %s served only %d matches", spec, checked)
		}
	}
}
