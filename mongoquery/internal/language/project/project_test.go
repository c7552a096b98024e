package project

import (
	"bytes"
	"slices"
	"strconv"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/casefile"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

func parseCase(c value.Doc) (*Projection, error) {
	scope := expr.NewScope(&expr.Context{})
	switch kind, spec := c.First(); kind {
	case "project":
		return ParseStage(spec, scope)
	case "set":
		return ParseAddFields(spec, scope)
	case "unset":
		return ParseUnset(spec, scope)
	default:
		filter, err := match.Parse(c.Get("filter").Doc(), scope, match.AllowAll)
		if err != nil {
			return nil, err
		}
		return ParseFind(spec.Doc(), filter, scope)
	}
}

func TestProjections(t *testing.T) {
	casefile.Run(t, "testdata/projections.jsonl", func(c value.Doc) (value.Value, error) {
		p, err := parseCase(c)
		if err != nil {
			return value.Missing, err
		}
		var doc value.Builder
		doc.Add("_id", value.Int32(1))
		doc.AddAll(c.Get("doc").Doc())
		out, err := p.Apply(doc.Doc(), expr.NewEnv(&expr.Context{}))
		return out.Value(), err
	})
}

func TestWithoutRemovesEveryOccurrence(t *testing.T) {
	paths := []string{"a.b.c", "a.b", "d", "d.e", "$f"}
	for i := range 2 * indexFrom {
		paths = append(paths, strconv.Itoa(i))
	}
	got, err := Without(paths).Apply(extjson.Doc(`{"a": [[{"b": 1, "x": 2}], 3], "d": 1, "d": 2, "$f": 1, "20": 1, "g": 1}`), nil)
	if want := extjson.Doc(`{"a": [[{"x": 2}], 3], "g": 1}`); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
}

func TestWhatPlannersAreTold(t *testing.T) {
	for _, c := range []struct {
		spec            string
		reads, preserve []string
	}{
		{`{"project": {"a": 1, "b.x": 1, "c": "$d.e"}}`, []string{"a", "b.x", "d.e", "_id"}, []string{"a.x"}},
		{`{"set": {"b.x": "$a"}}`, []string{"a", "b"}, []string{"a.x", "c"}},
		{`{"unset": "c"}`, nil, []string{"a.x", "b"}},
		{`{"find": {"a.$": 1, "_id": 0}, "filter": {"d": 1}}`, []string{"d", "a"}, nil},
	} {
		p, err := parseCase(extjson.Doc(c.spec))
		if err != nil {
			t.Fatal(err)
		}
		if got := p.Dependencies().Paths; !slices.Equal(got, c.reads) {
			t.Errorf("%s reads %v, want %v", c.spec, got, c.reads)
		}
		for _, path := range []string{"a.x", "b", "c"} {
			if got := p.Preserves(path); got != slices.Contains(c.preserve, path) {
				t.Errorf("%s preserves %s: %v", c.spec, path, got)
			}
		}
	}
}
