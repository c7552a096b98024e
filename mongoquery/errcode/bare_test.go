package errcode_test

import (
	"bytes"
	"encoding/json"
	"go/ast"
	"go/constant"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"example.com/qshield/mongoquery/errcode"
)

const errcodePath = "example.com/qshield/mongoquery/errcode"

// A code that has a constant is written by name, and a code that is used twice has a constant.
func TestBareCodesAreUsedOnceAndHaveNoName(t *testing.T) {
	constants, uses := literalCodes(t)
	if len(constants) < 100 || len(uses) < 100 {
		t.Fatalf("found only %d constants and %d bare codes", len(constants), len(uses))
	}
	for code, places := range constants {
		if len(places) > 1 {
			t.Errorf("code %d has more than one constant: %v", code, places)
		}
	}
	for code, places := range uses {
		if constants[code] != nil {
			t.Errorf("%v: write code %d by its name, from %v", places, code, constants[code][0])
		} else if len(places) > 1 {
			t.Errorf("%v: code %d is used more than once, so name it in locations.go", places, code)
		}
	}
}

// A listed package is what go list says about a package.
type listed struct {
	ImportPath, Dir, Export string
	GoFiles, Imports        []string
}

// literalCodes type-checks the product, and returns the places of the nonzero literals of type Code:
// those that define the constants of errcode, and those in other packages.
func literalCodes(t *testing.T) (constants, uses map[errcode.Code][]token.Position) {
	list := exec.Command("go", "list", "-export", "-deps", "-json=ImportPath,Dir,Export,GoFiles,Imports", "example.com/qshield/cmd/...")
	list.Stderr = os.Stderr
	out, err := list.Output()
	if err != nil {
		t.Fatal(err)
	}
	packages := map[string]listed{}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p listed
		if err := decoder.Decode(&p); err != nil {
			t.Fatal(err)
		}
		packages[p.ImportPath] = p
	}
	positions := token.NewFileSet()
	config := types.Config{Importer: importer.ForCompiler(positions, "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(packages[path].Export)
	})}
	constants, uses = map[errcode.Code][]token.Position{}, map[errcode.Code][]token.Position{}
	for path, p := range packages {
		found := uses
		if path == errcodePath {
			found = constants
		} else if !slices.Contains(p.Imports, errcodePath) {
			continue
		}
		var files []*ast.File
		for _, name := range p.GoFiles {
			file, err := parser.ParseFile(positions, filepath.Join(p.Dir, name), nil, 0)
			if err != nil {
				t.Fatal(err)
			}
			files = append(files, file)
		}
		info := types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
		if _, err := config.Check(path, positions, files, &info); err != nil {
			t.Fatal(err)
		}
		for expr, typed := range info.Types {
			if _, ok := expr.(*ast.BasicLit); !ok || typed.Type.String() != errcodePath+".Code" {
				continue
			}
			if n, _ := constant.Int64Val(typed.Value); n != 0 {
				found[errcode.Code(n)] = append(found[errcode.Code(n)], positions.Position(expr.Pos()))
			}
		}
	}
	return constants, uses
}
