// Package workload makes seeded random documents, indexes and commands from the files in grammar/.
//
// A rule there is a symbol, " = " and its forms, with " | " between them. It may go on over indented
// lines. A form is Extended JSON whose field names need no quotes, and in which <symbol> stands for
// one of that symbol's forms. The first form of a symbol must not lead back to it, since it is the
// one that ends a deep expansion.
package workload

import (
	"embed"
	"io/fs"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/value"
)

//go:embed grammar
var files embed.FS

// deep is how often a symbol may be within itself.
const deep = 2

var (
	continuation = regexp.MustCompile(`\n\s+`)
	bareName     = regexp.MustCompile(`([{,]\s*)([$\w.*\[\]]+):`)
)

// A Generator expands forms. The same seed and calls give the same results.
type Generator struct {
	t       testing.TB
	rules   map[string][]string
	random  *rand.Rand
	apart   map[string]*rand.Rand
	nesting map[string]int
}

// New returns a generator. Any further rules add to those of the grammar, or replace them.
func New(t testing.TB, seed uint64, more ...string) *Generator {
	t.Helper()
	g := &Generator{
		t: t, rules: map[string][]string{}, random: rand.New(rand.NewPCG(seed, 0)),
		apart: map[string]*rand.Rand{}, nesting: map[string]int{},
	}
	paths, err := fs.Glob(files, "grammar/*")
	testenv.Must(t, err)
	for _, path := range paths {
		text, err := files.ReadFile(path)
		testenv.Must(t, err)
		g.addRules(string(text))
	}
	for _, text := range more {
		g.addRules(text)
	}
	return g
}

func (g *Generator) addRules(text string) {
	for line := range strings.Lines(continuation.ReplaceAllString(strings.ReplaceAll(text, "\n\n", "\n"), " ")) {
		if line = strings.TrimSpace(line); line == "" || line[0] == '#' {
			continue
		}
		symbol, forms, found := strings.Cut(line, " = ")
		if !found {
			g.t.Fatalf("not a rule: %s", line)
		}
		g.rules[symbol] = strings.Split(forms, " | ")
	}
}

// SetApart expands the symbols from a seed of their own, which then changes nothing else.
func (g *Generator) SetApart(seed uint64, symbols ...string) {
	random := rand.New(rand.NewPCG(seed, 1))
	for _, symbol := range symbols {
		g.apart[symbol] = random
	}
}

// Doc expands a form that is a document.
func (g *Generator) Doc(form string) value.Doc {
	g.t.Helper()
	text := bareName.ReplaceAllString(g.expand(g.random, form), `$1"$2":`)
	doc, err := extjson.Parse(text)
	if err != nil {
		g.t.Fatalf("%v: %s", err, text)
	}
	return doc
}

func (g *Generator) expand(random *rand.Rand, form string) string {
	var text strings.Builder
	for {
		before, rest, found := strings.Cut(form, "<")
		if text.WriteString(before); !found {
			return text.String()
		}
		var symbol string
		symbol, form, _ = strings.Cut(rest, ">")
		text.WriteString(g.choose(random, symbol))
	}
}

func (g *Generator) choose(random *rand.Rand, symbol string) string {
	forms := g.rules[symbol]
	switch {
	case symbol == "":
		return ""
	case forms == nil:
		g.t.Fatalf("no rule for <%s>", symbol)
	case g.nesting[symbol] >= deep:
		forms = forms[:1]
	}
	if own := g.apart[symbol]; own != nil {
		random = own
	}
	g.nesting[symbol]++
	defer func() { g.nesting[symbol]-- }()
	return g.expand(random, forms[random.IntN(len(forms))])
}

// Insert returns the command that inserts documents.
func Insert(collection string, docs []value.Doc) value.Doc {
	var array value.ArrayBuilder
	for _, doc := range docs {
		array.Add(doc.Value())
	}
	return value.NewDoc(value.F("insert", value.String(collection)), value.F("documents", array.Array().Value()))
}
