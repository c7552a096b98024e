package expr_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/collation"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/value"
)

// TestScripts runs the files in testdata. Besides comments, their lines are
//
//	given DOCUMENT       the document for the lines below
//	collation DOCUMENT   their collation
//	EXPRESSION => VALUE, or => missing, or => error CODE
func TestScripts(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no scripts: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) { runScript(t, file) })
	}
}

func runScript(t *testing.T, file string) {
	script, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	env := expr.NewEnv(&expr.Context{})
	for i, line := range strings.Split(string(script), "\n") {
		switch word, rest, _ := strings.Cut(line, " "); word {
		case "", "#":
		case "given":
			env.Root = extjson.Doc(rest)
		case "collation":
			c, err := collation.Parse(extjson.Doc(rest))
			if err != nil {
				t.Fatal(err)
			}
			env.Collator = c.Collator()
		default:
			text, want, _ := strings.Cut(line, " => ")
			if want != "missing" && !strings.HasPrefix(want, "error ") {
				want = outcome(extjson.Value(want), nil)
			}
			if got := outcome(run(text, expr.NewScope(env.Context), env)); got != want {
				t.Errorf("%s:%d: %s\n got %s\nwant %s", file, i+1, text, got, want)
			}
		}
	}
}

func run(text string, s *expr.Scope, env *expr.Env) (value.Value, error) {
	e, err := expr.Parse(extjson.Value(text), s)
	if err != nil {
		return value.Missing, err
	}
	return e.Eval(env)
}

func outcome(v value.Value, err error) string {
	switch {
	case err != nil:
		return fmt.Sprintf("error %d", errcode.Of(err))
	case v.IsMissing():
		return "missing"
	}
	return extjson.Format(value.NewDoc(value.F("result", v)))
}
