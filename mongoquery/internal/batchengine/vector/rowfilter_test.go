package vector_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/column"
	"example.com/qshield/mongoquery/internal/batchengine/sample"
	"example.com/qshield/mongoquery/internal/batchengine/vector"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// passing returns the rows that pass the general matcher, up to its first error.
func passing(filter *match.Filter, env *expr.Env, docs []value.Doc) (rows []int32, err error) {
	for row, doc := range docs {
		ok, err := filter.Matches(doc, env)
		if err != nil {
			return rows, err
		}
		if ok {
			rows = append(rows, int32(row))
		}
	}
	return rows, nil
}

func TestRowFilterAgreesWithMatcher(t *testing.T) {
	caseless, err := collation.Parse(extjson.Doc(`{"locale":"en","strength":2}`))
	if err != nil {
		t.Fatal(err)
	}
	skipped := 0
	for seed := range uint64(150) {
		r := rand.New(rand.NewPCG(seed, 0))
		docs := sample.Docs(r, 1+r.IntN(60))
		leaf := sample.Encode(docs, column.Fit)[0]
		batch, err := leaf.Open()
		if err != nil {
			t.Fatal(err)
		}
		for range 40 {
			text, context := sample.Filter(r), &expr.Context{Collator: sample.Pick(r, nil, nil, caseless.Collator())}
			filter, err := match.Parse(extjson.Doc(text), expr.NewScope(context), match.AllowAll)
			if err != nil {
				continue
			}
			want, wantErr := passing(filter, expr.NewEnv(context), docs)
			rf := vector.NewRowFilter(filter, expr.NewEnv(context))
			got, err := rf.Rows(batch)
			if wantErr != nil && err == nil { // a cheaper clause spared the row
				got = got[:min(len(got), len(want))]
			}
			if !slices.Equal(got, want) || err != nil && wantErr == nil {
				t.Fatalf("%s selects %v (%v), want %v (%v)", text, got, err, want, wantErr)
			}
			if rf.Skips(leaf.Summary()) {
				if skipped++; len(want) > 0 {
					t.Fatalf("%s skips a leaf in which %v pass", text, want)
				}
			}
		}
	}
	if skipped == 0 {
		t.Error("no summary ruled out a leaf")
	}
}
