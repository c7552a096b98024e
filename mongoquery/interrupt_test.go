package mongoquery_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// list joins n items, in which # stands for their number.
func list(n int, item string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = strings.ReplaceAll(item, "#", fmt.Sprint(i))
	}
	return strings.Join(items, ", ")
}

var errStop = errors.New("stop")

// stopsAt returns a scope whose interrupt fails from its nth call on.
func stopsAt(n int, let value.Doc) (*mongoquery.Scope, error) {
	return mongoquery.NewScope(&mongoquery.Context{Interrupt: func() error {
		if n--; n <= 0 {
			return errStop
		}
		return nil
	}}, let)
}

func TestParsingStopsOnAnInterrupt(t *testing.T) {
	const n = 5000
	many := func(item string) string { return list(n, item) }
	pattern := strings.Repeat(`\\pL{1000}`, 4)
	for _, stage := range []string{
		`{"$project": {` + many(`"f#": 1`) + `}}`,
		`{"$set": {` + many(`"f#": 1`) + `}}`,
		`{"$unset": [` + many(`"f#"`) + `]}`,
		`{"$group": {"_id": 1, ` + many(`"f#": {"$count": {}}`) + `}}`,
		`{"$setWindowFields": {"output": {` + many(`"f#": {"$count": {}}`) + `}}}`,
		`{"$replaceWith": {"$add": [` + many(`"$f#"`) + `]}}`,
		`{"$match": {` + many(`"f#": 1`) + `}}`,
		`{"$match": {"$or": [` + many(`{}`) + `]}}`,
		`{"$match": {"a": {` + many(`"$gt": #`) + `}}}`,
		`{"$match": {"a": {"$in": [` + many(`#`) + `]}}}`,
		`{"$match": {"a": {"$all": [` + many(`#`) + `]}}}`,
		`{"$match": {"a": {"$in": [` + list(20, `{"$regularExpression": {"pattern": "`+pattern+`#", "options": ""}}`) + `]}}}`,
		`{"$match": {"$expr": [` + list(20, `{"$regexMatch": {"input": "$a", "regex": "`+pattern+`#"}}`) + `]}}`,
		`{"$match": {"$jsonSchema": {"patternProperties": {` + list(20, `"`+pattern+`#": {}`) + `}}}}`,
		`{"$match": {"$jsonSchema": {"anyOf": [` + many(`{}`) + `]}}}`,
		`{"$facet": {` + many(`"f#": [{"$skip": 1}]`) + `}}`,
	} {
		scope, _ := stopsAt(10, nil)
		options := mongoquery.QueryOptions{Namespace: mongoquery.Namespace{DB: "d", Collection: "c"}, Scope: scope}
		if _, err := mongoquery.ParseAggregate(extjson.Value("["+stage+"]").Array(), options); !errors.Is(err, errStop) {
			t.Errorf("%.60s: got %v", stage, err)
		}
	}
	if _, err := stopsAt(10, extjson.Doc("{"+many(`"v#": 1`)+"}")); !errors.Is(err, errStop) {
		t.Errorf("let: got %v", err)
	}
	scope, _ := stopsAt(10, nil)
	if _, err := mongoquery.ParseUpdate(extjson.Doc(`{"$set": {`+many(`"f#": 1`)+`}}`), nil, scope); !errors.Is(err, errStop) {
		t.Errorf("update: got %v", err)
	}
}

func TestWorkOnOneDocumentStopsOnAnInterrupt(t *testing.T) {
	doc := extjson.Doc(`{"a": [` + list(20_000, `#`) + `], "s": "` + strings.Repeat("a", 100_000) + `"}`)
	const polls = 20 // more than parsing takes
	for _, filter := range []string{
		`{"$or": [` + list(50, `{"a": {"$lt": -#}}`) + `]}`,
		`{"s": {"$in": [` + list(30, `{"$regularExpression": {"pattern": "[bc]#", "options": ""}}`) + `]}}`,
		`{"$jsonSchema": {"properties": {"a": {"items": {"minimum": 0}}}}}`,
		`{"$expr": {"$sortArray": {"input": {"$concatArrays": ["$a", "$a", "$a", "$a"]}, "sortBy": -1}}}`,
	} {
		scope, _ := stopsAt(polls, nil)
		parsed, err := mongoquery.ParseFilter(extjson.Doc(filter), scope)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := parsed.Matches(doc, mongoquery.NewEnv(scope.Context)); !errors.Is(err, errStop) {
			t.Errorf("%.60s: got %v", filter, err)
		}
	}
}

func TestALeafOfAFilterStopsWithoutAnEnv(t *testing.T) {
	scope, _ := stopsAt(2, nil)
	parsed, err := mongoquery.ParseFilter(extjson.Doc(`{"a": -1, "b": -1}`), scope)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := parsed.Children[0].Accepts(extjson.Value("[" + list(2000, "#") + "]")); !errors.Is(err, errStop) {
		t.Errorf("got %v", err)
	}
}

func TestManyVariablesKeepTheirMeanings(t *testing.T) {
	scope, err := mongoquery.NewScope(&mongoquery.Context{}, extjson.Doc(`{"v0": "old", `+list(100, `"v#": #`)+`}`))
	if err != nil {
		t.Fatal(err)
	}
	inner := `{"$let": {"vars": {` + list(50, `"v#": "$a"`) + `}, "in": ["$$v0", "$$v49", "$$v50"]}}`
	projection, err := mongoquery.ParseProjection(extjson.Doc(`{"inner": `+inner+`, "outer": ["$$v0", "$$v49"]}`), nil, scope)
	if err != nil {
		t.Fatal(err)
	}
	got, err := projection.Apply(extjson.Doc(`{"a": -1}`), mongoquery.NewEnv(scope.Context))
	if want := extjson.Doc(`{"inner": [-1, -1, 50], "outer": [0, 49]}`); err != nil || got.Value() != want.Value() {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestCompilingStopsAtItsLimits(t *testing.T) {
	for name, c := range map[string]struct {
		db, stages string
		fits       bool
	}{
		"as many stages as fit": {"d", list(1<<16-1, `{"$skip": 1}`), true},
		"one more":              {"d", list(1<<16, `{"$skip": 1}`), false},
		"empty branches":        {"d", `{"$facet": {` + list(1<<16+1, `"f#": []`) + `}}`, false},
		"a repeated name":       {strings.Repeat("d", 1<<20), list(1000, `{"$out": "c"}`), false},
	} {
		plan := mongoquery.Compile(extjson.Doc(fmt.Sprintf(`{"aggregate": "c", "pipeline": [%s], "$db": %q}`, c.stages, c.db)))
		if err := plan.Check(); c.fits != (err == nil) || !c.fits && (errcode.Of(err) != 7749501 || len(plan.Nodes) != 1) {
			t.Errorf("%s: %d nodes, %v", name, len(plan.Nodes), err)
		}
	}
}
