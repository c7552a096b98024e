package window_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/rowengine/spill"
	"example.com/qshield/mongoquery/internal/rowengine/window"
	"example.com/qshield/mongoquery/value"
)

var parsers = map[string]func(value.Value, *expr.Scope) (*window.Stage, error){
	"$setWindowFields": window.ParseSetWindowFields,
	"$densify":         window.ParseDensify,
	"$fill":            window.ParseFill,
}

// documents is an Input.
type documents struct{ rest []value.Value }

func (d *documents) Next() (value.Doc, error) {
	if len(d.rest) == 0 {
		return nil, nil
	}
	doc := d.rest[0].Doc()
	d.rest = d.rest[1:]
	return doc, nil
}

// run returns the documents that a stage makes of sorted input. For a window function in place of a
// stage, it returns the function's values, with the input taken as sorted by the field t.
func run(spec value.Doc, input []value.Value, budget spill.Budget) (output []value.Value, err error) {
	name, argument := spec.First()
	parse, isStage := parsers[name]
	if !isStage {
		parse = window.ParseSetWindowFields
		argument = extjson.Doc(`{"sortBy":{"t":1}}`).With("output", value.NewDoc(value.F("r", spec.Value())).Value()).Value()
	}
	context := &expr.Context{}
	stage, err := parse(argument, expr.NewScope(context))
	if err != nil {
		return nil, err
	}
	reader := stage.Open(&documents{input}, expr.NewEnv(context), &budget)
	defer reader.Close()
	for {
		doc, err := reader.Next()
		switch {
		case doc == nil:
			return output, err
		case isStage:
			output = append(output, doc.Value())
		default:
			output = append(output, doc.Get("r"))
		}
	}
}

func ample() spill.Budget { return spill.NewBudget(1<<30, nil, nil) }

// TestScripts runs the files in testdata. Besides comments, their lines are
//
//	given ARRAY          the sorted input for the lines below
//	STAGE => DOCUMENTS, or FUNCTION => VALUES, or either => error CODE
func TestScripts(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.txt")
	if len(files) == 0 {
		t.Fatal("found no scripts")
	}
	for _, file := range files {
		script, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		var input []value.Value
		for i, line := range strings.Split(string(script), "\n") {
			if given, ok := strings.CutPrefix(line, "given "); ok {
				input = extjson.Value(given).Array().Values()
			} else if line != "" && line[0] != '#' {
				checkLine(t, fmt.Sprintf("%s:%d", file, i+1), line, input)
			}
		}
	}
}

func checkLine(t *testing.T, place, line string, input []value.Value) {
	spec, want, _ := strings.Cut(line, " => ")
	got, err := run(extjson.Doc(spec), input, ample())
	if strings.HasPrefix(want, "error ") {
		if want != fmt.Sprintf("error %d", errcode.Of(err)) {
			t.Errorf("%s: got error %d (%v), want %s", place, errcode.Of(err), err, want)
		}
	} else if err != nil || !slices.Equal(got, extjson.Value(want).Array().Values()) {
		t.Errorf("%s: got %v (%v), want %s", place, got, err, want)
	}
}
