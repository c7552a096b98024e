package pipeline

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/value"
)

// A setup is a way to run a query. All must give one answer.
type setup struct {
	name    string
	options Options
	indexed []string
}

func setups() []setup {
	return []setup{
		{name: "default"},
		{name: "general", options: Options{NoBatches: true}},
		{name: "spilling", options: Options{Memory: 1}},
		{name: "indexed", options: Options{Memory: 1}, indexed: []string{"_id", "b"}},
	}
}

// on completes options for a collection of the test's database.
func on(collection string, o Options) Options {
	o.Namespace = stage.Namespace{DB: "pipeline", Collection: collection}
	if o.Scope == nil {
		o.Scope = expr.NewScope(&expr.Context{Collator: o.Collation.Collator()})
	}
	return o
}

func results(c Catalog, p *Pipeline, err error) ([]value.Doc, error) {
	if err != nil {
		return nil, err
	}
	out, err := p.Open(c)
	if err != nil {
		return nil, err
	}
	defer out.Close()
	return readAll(out)
}

func aggregate(c Catalog, stages string, o Options) ([]value.Doc, error) {
	p, err := ParseAggregate(extjson.Value(stages).Array(), o)
	return results(c, p, err)
}

func docsOf(array string) (docs []value.Doc) {
	for _, v := range extjson.Value(array).Array().All() {
		docs = append(docs, v.Doc())
	}
	return docs
}

// check compares an outcome with an array of documents, byte for byte, or with "error CODE".
func check(t *testing.T, what string, got []value.Doc, err error, want string) {
	t.Helper()
	if code, refused := strings.CutPrefix(want, "error "); refused {
		if strconv.Itoa(int(errcode.Of(err))) != code {
			t.Errorf("%s\n got %v, error %d: %v\nwant %s", what, got, errcode.Of(err), err, want)
		}
	} else if err != nil || !same(got, docsOf(want)) {
		t.Errorf("%s\n got %v, error %v\nwant %s", what, got, err, want)
	}
}

func same(a, b []value.Doc) bool {
	return slices.EqualFunc(a, b, func(x, y value.Doc) bool { return bytes.Equal(x, y) })
}

// TestScripts runs the files in testdata, whose answers are those of mongod 6.0.5. Their lines are
//
//	collection NAME DOCUMENTS
//	view NAME {"on": NAME, "pipeline": STAGES}
//	NAME STAGES => DOCUMENTS or error CODE
//
// The name "database" stands for {aggregate: 1}, and a line that starts with a tab continues.
func TestScripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatal("no scripts", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for _, s := range setups() {
			t.Run(filepath.Base(file)+"/"+s.name, func(t *testing.T) { runScript(t, string(text), s) })
		}
	}
}

func runScript(t *testing.T, script string, s setup) {
	m := newMemory()
	for line := range strings.Lines(strings.ReplaceAll(script, "\n\t", " ")) {
		word, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		name, definition, _ := strings.Cut(rest, " ")
		switch word {
		case "", "#":
		case "collection":
			m.collections[name] = &collection{docs: docsOf(definition), indexed: s.indexed}
		case "view":
			spec := extjson.Doc(definition)
			m.views[name] = &View{On: spec.Get("on").Str(), Pipeline: spec.Get("pipeline").Array()}
		default:
			stages, want, _ := strings.Cut(rest, " => ")
			target := m.collection("o")
			before := target.docs
			got, err := aggregate(m, stages, on(strings.TrimPrefix(word, "database"), s.options))
			got, target.docs = append(got, target.docs...), before
			check(t, stages, got, err, want)
		}
	}
}
