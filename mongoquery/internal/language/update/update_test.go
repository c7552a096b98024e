package update

import (
	"bytes"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/casefile"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

func mustParse(t *testing.T, spec, arrayFilters string) *Update {
	t.Helper()
	u, err := Parse(extjson.Doc(spec), extjson.Value(arrayFilters).Array(), expr.NewScope(&expr.Context{}))
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func TestUpdates(t *testing.T) {
	casefile.Run(t, "testdata/updates.jsonl", func(c value.Doc) (value.Value, error) {
		order, err := collation.Parse(c.Get("collation").Doc())
		if err != nil {
			t.Fatal(err)
		}
		scope := expr.NewScope(&expr.Context{Collator: order.Collator(), Now: 5000})
		filter, err := match.Parse(c.Get("q").Doc(), scope, match.AllowNone)
		if err != nil {
			t.Fatal(err)
		}
		u, err := Parse(c.Get("u").Doc(), c.Get("arrayFilters").Array(), scope)
		if err != nil {
			return value.Missing, err
		}
		if !c.Has("doc") {
			out, err := u.Upsert(filter)
			return out.Value(), err
		}
		doc := idFirst(c.Get("doc").Doc().With("_id", value.Int32(1)))
		position, _, _ := filter.Position(doc, nil)
		out, modified, err := u.Apply(doc, position)
		if !modified && bytes.Equal(out, doc) {
			return value.String("unmodified"), err
		}
		return out.Value(), err
	})
}

func TestLimits(t *testing.T) {
	nested := func(levels int) string { return `{"$set": {"a` + strings.Repeat(".a", levels-1) + `": 1}}` }
	large := value.NewDoc(value.F("a", value.NewArray(make([]value.Value, 1<<16)...).Value()))
	for _, c := range []struct {
		name, spec string
		doc        value.Doc
		want       errcode.Code
	}{
		{"deepest", nested(value.MaxStoredDepth), nil, 0},
		{"too deep", nested(value.MaxStoredDepth + 1), nil, errcode.Overflow},
		{"too large", `{"$set": {"a.$[]": "` + strings.Repeat("x", 300) + `"}}`, large, 17419},
		{"far too large to build", `{"$set": {"a.$[]": "` + strings.Repeat("x", 1<<20) + `"}}`, large, 17419},
	} {
		if _, _, err := mustParse(t, c.spec, `[]`).Apply(c.doc, match.NoPosition); errcode.Of(err) != c.want {
			t.Errorf("%s: got %v, want code %d", c.name, err, c.want)
		}
	}
}

func TestTouches(t *testing.T) {
	for _, c := range []struct {
		spec, arrayFilters string
		want               bool
	}{
		{`{"$set": {"a.secret": 1}}`, `[]`, true},
		{`{"$unset": {"a": 1}}`, `[]`, true},
		{`{"$inc": {"a.0.$[].secret.n": 1}}`, `[]`, true},
		{`{"$pull": {"a.$": 1}}`, `[]`, true},
		{`{"$rename": {"a.secret": "b"}}`, `[]`, true},
		{`{"$set": {"a.$[x].open": 1}}`, `[{"x.secret": 1}]`, true},
		{`{"$set": {"a.$[x].open": 1}}`, `[{"x": {"$gt": {}}}]`, true},
		{`{"b": 1}`, `[]`, true},
		{`{"$set": {"a.$[x].open": 1}}`, `[{"x.open": 1}]`, false},
		{`{"$set": {"a.secrets": 1, "a.0.open": 1, "secret": 1}}`, `[]`, false},
	} {
		if got := mustParse(t, c.spec, c.arrayFilters).Touches("a.secret"); got != c.want {
			t.Errorf("%s with %s touches a.secret: %v", c.spec, c.arrayFilters, got)
		}
	}
}

func TestDescribe(t *testing.T) {
	before := extjson.Doc(`{"a": {"b": 1, "c": 2}, "list": [1, 2], "x": 1}`)
	for _, c := range []struct{ spec, updated, removed, truncated string }{
		{`{"$inc": {"a.b": 1, "n.m": 1}, "$unset": {"x": 1}}`, `{"a.b": 2, "n": {"m": 1}}`, `["x"]`, `[]`},
		{`{"$set": {"a": {"b": 1}}, "$push": {"list": 3}}`, `{"a": {"b": 1}, "list.2": 3}`, `[]`, `[]`},
		{`{"$pop": {"list": 1}}`, `{"list": [1]}`, `[]`, `[]`},
		{`{"$max": {"list.$[]": 2}}`, `{"list.0": 2}`, `[]`, `[]`},
		{`{"a": {"b": 1}, "list": [1], "x": 1}`, `{}`, `["a.c"]`, `[{"field": "list", "newSize": 1}]`},
		{`{"a": {"c": 2, "b": 1}, "list": [1, 2], "x": 1}`, `{"a": {"c": 2, "b": 1}}`, `[]`, `[]`},
	} {
		u := mustParse(t, c.spec, `[]`)
		after, _, err := u.Apply(before, match.NoPosition)
		want := extjson.Doc(`{"updatedFields": ` + c.updated + `, "removedFields": ` + c.removed + `, "truncatedArrays": ` + c.truncated + `}`)
		if got := Describe(before, after, u); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s: got %v, %v; want %v", c.spec, got, err, want)
		}
	}
}
