package optimize_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
)

// These tests check which rewrites are made. That none changes an answer is the property that
// TestOptimisationChangesNoAnswer checks, in package pipeline, which can run the stages.

func parse(t *testing.T, text string) []stage.Stage {
	t.Helper()
	pipeline := extjson.Value("[" + strings.ReplaceAll(text, "'", `"`) + "]").Array()
	stages, err := stage.ParseView(pipeline, stage.Namespace{DB: "db", Collection: "c"}, expr.NewScope(&expr.Context{}))
	if err != nil {
		t.Fatal(text, err)
	}
	return stages
}

// outline writes each stage's name, with what the optimiser can change about it.
func outline(stages []stage.Stage) string {
	var words []string
	for _, s := range stages {
		var details []string
		note := func(label string, given bool, v any) {
			if given {
				details = append(details, fmt.Sprint(label, v))
			}
		}
		switch s := s.(type) {
		case *stage.Match:
			for leaf := range s.Filter.Leaves {
				note("", true, cmp.Or(leaf.Path, "expr"))
			}
		case *stage.Limit:
			note("", true, s.N)
		case *stage.Skip:
			note("", true, s.N)
		case *stage.Sort:
			note("top ", s.Limit > 0, s.Limit)
		case *stage.UnionWith:
			note("", s.Stages != nil, outline(s.Stages))
		case *stage.GraphLookup:
			note("once: ", len(s.Stages) > 0, outline(s.Stages))
			note("unwound", s.Unwind != nil, "")
		case *stage.Lookup:
			note("once: ", len(s.Stages) > 0, outline(s.Stages))
			note("on ", s.Foreign != nil, strings.Join(s.Foreign, "."))
			note("each: ", len(s.Pipeline) > 0, outline(s.Pipeline))
			note("unwound", s.Unwind != nil, "")
		case *stage.Facet:
			note("", true, outline(s.Branches[0].Stages))
		}
		words = append(words, strings.TrimSuffix(s.Name()[1:]+"("+strings.Join(details, ", ")+")", "()"))
	}
	return strings.Join(words, " ")
}

func TestRewrites(t *testing.T) {
	const (
		join     = `{'$lookup': {'from': 'f', 'as': 'j', 'localField': 'a', 'foreignField': 'b'}}`
		fallible = `{'$match': {'$expr': {'$divide': [1, '$a']}}}`
	)
	for _, c := range []struct{ stages, want string }{
		{`{'$match': {}}, {'$match': {'a': 1}}, {'$match': {'b': 1}}`, `match(a, b)`},
		{`{'$sort': {'a': 1}}, {'$match': {'b': 1}}`, `match(b) sort`},
		{`{'$sort': {'a': 1}}, {'$limit': 3}, {'$match': {'b': 1}}`, `sort(top 3) match(b)`},
		{`{'$set': {'a': 1}}, {'$match': {'a': 1, 'b': 1}}`, `match(b) project match(a)`},
		{`{'$unwind': '$a.b'}, {'$match': {'a.c': 1, 'b': 1}}`, `match(b) unwind match(a.c)`},
		{`{'$unwind': '$b'}, ` + fallible, `unwind match(expr)`},
		{`{'$group': {'_id': '$a'}}, {'$match': {'b': 1}}`, `group match(b)`},
		{`{'$unionWith': 'f'}, {'$match': {'a': 1}}`, `match(a) unionWith(match(a))`},
		{`{'$unionWith': 'f'}, ` + fallible, `unionWith match(expr)`},

		{`{'$limit': 5}, {'$limit': 9}, {'$skip': 1}, {'$skip': 2}`, `limit(5) skip(3)`},
		{`{'$sort': {'a': 1}}, {'$set': {'b': 1}}, {'$skip': 10}, {'$limit': 5}`, `sort(top 15) skip(10) project`},
		{`{'$skip': 9223372036854775807}, {'$skip': 1}, {'$limit': 1}`, `skip(9223372036854775807) limit(2) skip(1)`},
		{`{'$unwind': '$a'}, {'$limit': 1}`, `unwind limit(1)`},
		{`{'$facet': {'x': [{'$sort': {'a': 1}}, {'$limit': 2}]}}`, `facet(sort(top 2))`},
		{`{'$setWindowFields': {'partitionBy': '$a', 'output': {'n': {'$count': {}}}}}`, `sort setWindowFields`},

		{join + `, {'$unwind': '$j'}, {'$match': {'j.x': 1, 'y': 1}}`, `match(y) lookup(once: match(x), on b, unwound)`},
		{join + `, {'$unwind': {'path': '$j', 'preserveNullAndEmptyArrays': true}}, {'$match': {'j.x': 1}}`, `lookup(on b, unwound) match(j.x)`},
		{join + `, {'$unwind': '$k'}`, `lookup(on b) unwind`},
		{`{'$lookup': {'from': 'f', 'as': 'j', 'let': {'v': '$a'}, 'pipeline': [{'$match': {'x': 1, '$expr': {'$eq': ['$b', '$$v']}}}, {'$limit': 1}]}}`,
			`lookup(once: match(x), on b, each: match(expr) limit(1))`},
		{`{'$lookup': {'from': 'f', 'as': 'j', 'pipeline': [{'$limit': 9}, {'$sample': {'size': 1}}]}}`, `lookup(once: limit(9), each: sample)`},
		{`{'$graphLookup': {'from': 'f', 'as': 'j', 'startWith': 1, 'connectFromField': 'a', 'connectToField': 'b', 'restrictSearchWithMatch': {'x': 1}}}, {'$unwind': '$j'}`,
			`graphLookup(once: match(x), unwound)`},
	} {
		if got := outline(optimize.Stages(parse(t, c.stages))); got != c.want {
			t.Errorf("%s\n got %s\nwant %s", c.stages, got, c.want)
		}
	}
}

func TestFields(t *testing.T) {
	for stages, want := range map[string][]string{
		`{'$match': {'a': 1}}`: nil,
		`{'$count': 'n'}`:      {},
		`{'$match': {'c.0': 1}}, {'$sort': {'b.x': 1}}, {'$project': {'a.y': 1}}, {'$match': {'z': 1}}`: {"_id", "a", "b", "c"},
		`{'$unwind': '$a'}, {'$group': {'_id': '$b', 'n': {'$sum': '$c.d'}}}`:                           {"a", "b", "c"},
		`{'$group': {'_id': null, 'all': {'$push': '$$ROOT'}}}`:                                         nil,
		`{'$facet': {'x': [{'$count': 'n'}], 'y': [{'$limit': 1}]}}`:                                    nil,
	} {
		if got := optimize.Fields(parse(t, stages)); !slices.Equal(got, want) || (got == nil) != (want == nil) {
			t.Errorf("%s reads %#v, want %#v", stages, got, want)
		}
	}
}

func TestIsRepeatable(t *testing.T) {
	for stages, want := range map[string]bool{
		`{'$match': {'a': 1}}, {'$sort': {'a': 1}}`:                                                       true,
		`{'$lookup': {'from': 'f', 'as': 'j', 'let': {'v': '$a'}, 'pipeline': [{'$set': {'a': '$$v'}}]}}`: true,
		`{'$set': {'a': {'$rand': {}}}}`:                                                                  false,
		`{'$unionWith': {'coll': 'f', 'pipeline': [{'$sample': {'size': 1}}]}}`:                           false,
	} {
		if got := optimize.IsRepeatable(parse(t, stages)); got != want {
			t.Errorf("%s: got %v", stages, got)
		}
	}
}
