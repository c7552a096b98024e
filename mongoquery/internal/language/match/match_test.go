package match

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/casefile"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

func plainScope() *expr.Scope { return expr.NewScope(&expr.Context{}) }

func mustParse(t *testing.T, text string) *Filter {
	t.Helper()
	f, err := Parse(extjson.Doc(text), plainScope(), AllowAll)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

// Each filter is tried as written, and again as Doc writes it after simplification.
func TestFilters(t *testing.T) {
	for _, rewrite := range []bool{false, true} {
		casefile.Run(t, "testdata/filters.jsonl", func(c value.Doc) (value.Value, error) {
			order, err := collation.Parse(c.Get("collation").Doc())
			if err != nil {
				t.Fatal(err)
			}
			scope := expr.NewScope(&expr.Context{Collator: order.Collator()})
			f, err := Parse(c.Get("filter").Doc(), scope, AllowAll)
			if err == nil && rewrite {
				f, err = Parse(f.Doc(), scope, AllowAll)
			}
			var matched value.ArrayBuilder
			for i, doc := range c.Get("docs").Array().All() {
				var ok bool
				if err == nil {
					ok, err = f.Matches(doc.Doc(), expr.NewEnv(scope.Context))
				}
				if ok {
					matched.Add(value.Int(int64(i)))
				}
			}
			return matched.Array().Value(), err
		})
	}
}

func TestExplanations(t *testing.T) {
	casefile.Run(t, "testdata/explanations.jsonl", func(c value.Doc) (value.Value, error) {
		doc := c.Get("doc").Doc().With("_id", value.Int32(1))
		details, err := Explain(c.Get("validator").Doc(), doc, plainScope())
		return details.Value(), err
	})
}

func TestSimplification(t *testing.T) {
	for written, want := range map[string]string{
		`{"$and": [{"a": 1}, {"$and": [{"b": {"$in": [2, 2.0]}}]}]}`: `{"$and": [{"a": {"$eq": 1}}, {"b": {"$eq": 2}}]}`,
		`{"$or": [{"a": 2}, {"a": 1}]}`:                              `{"a": {"$in": [2, 1]}}`,
		`{"$or": [{"a": 1}, {}]}`:                                    `{}`,
		`{"a": {"$exists": false}}`:                                  `{"a": {"$not": {"$exists": true}}}`,
		`{"a": 1, "b": {"$all": []}}`:                                `{"$alwaysFalse": 1}`,
	} {
		if got := mustParse(t, written).Doc(); !bytes.Equal(got, extjson.Doc(want)) {
			t.Errorf("%s becomes %v, want %s", written, got, want)
		}
	}
}

func TestDependencies(t *testing.T) {
	needs := mustParse(t, `{"a.b.0.c": 1, "$nor": [{"d": {"$elemMatch": {"x": 1}}}], "$expr": "$e.f"}`).Dependencies()
	if want := []string{"a.b", "d", "e.f"}; needs.Whole || !slices.Equal(needs.Paths, want) {
		t.Errorf("got %+v, want the paths %v", needs, want)
	}
	if !mustParse(t, `{"$jsonSchema": {}}`).Dependencies().Whole {
		t.Error("a schema does not need the whole document")
	}
}

func TestFeaturesCanBeWithheld(t *testing.T) {
	for _, text := range []string{`{"$or": [{"$expr": 1}]}`, `{"$sampleRate": 0.5}`, `{"$jsonSchema": {}}`} {
		if _, err := Parse(extjson.Doc(text), plainScope(), AllowNone); errcode.Of(err) != errcode.QueryFeatureNotAllowed {
			t.Errorf("%s gives %v", text, err)
		}
	}
}

func TestEveryListedOperatorParses(t *testing.T) {
	for _, name := range Operators() {
		if (pathOperator(name) == nil) == (topLevelOperator(name) == nil) {
			t.Errorf("%s needs exactly one parser", name)
		}
	}
}

func TestMatchingDoesNotAllocate(t *testing.T) {
	f := mustParse(t, `{"a.b": {"$gt": 1}, "c": {"$in": ["x", "y"]}, "d": {"$elemMatch": {"$ne": 1}}}`)
	doc := extjson.Doc(`{"a": [{"b": 1}, {"b": 2}], "c": "y", "d": [1, 2]}`)
	allocations := testing.AllocsPerRun(10, func() {
		if ok, err := f.Matches(doc, nil); !ok || err != nil {
			t.Fatal(ok, err)
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestExplanationsAreBounded(t *testing.T) {
	doc := value.NewDoc(value.F("a", value.String(strings.Repeat("x", 1<<20))))
	for _, validator := range []string{
		`{"$or": [` + strings.Repeat(`{"a": 1}, `, 100) + `{"a": 2}]}`,
		`{"$jsonSchema": {"anyOf": [` + strings.Repeat(`{"enum": [1]}, `, 100) + `{"enum": [2]}]}}`,
	} {
		details, err := Explain(extjson.Doc(validator), doc, plainScope())
		if err != nil || len(details) > value.MaxDocSize/2 || !details.Has("truncated") {
			t.Errorf("%.20s: %d bytes, %v", validator, len(details), err)
		}
	}
}
