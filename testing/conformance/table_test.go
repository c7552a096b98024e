package conformance

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery"
	"example.com/qshield/testing/internal/harness"
)

var update = flag.Bool("update", false, "rewrite the table in docs/compatibility.md")

const tableHeading = "| Kind | Count | Names |\n|---|---|---|\n"

func TestSupportTableIsCurrent(t *testing.T) {
	language := mongoquery.Supported()
	table := tableHeading + row("Commands", commands(t)) + row("Query operators", language.Queries) +
		row("Update operators", language.Updates) + row("Stages", language.Stages) + row("Expressions", language.Expressions) +
		row("Accumulators", language.Accumulators) + row("Window operators", language.Windows)

	path := filepath.Join(harness.Root(t), "docs", "compatibility.md")
	page, err := os.ReadFile(path)
	testenv.Must(t, err)
	before, rest, found := strings.Cut(string(page), tableHeading)
	_, after, _ := strings.Cut(rest, "\n\n")
	switch current := before + table + "\n" + after; {
	case !found:
		t.Fatalf("%s has no table", path)
	case *update:
		testenv.Must(t, os.WriteFile(path, []byte(current), 0o644))
	case current != string(page):
		t.Errorf("%s is stale. Run: go test ./testing/conformance -run Table -update", path)
	}
}

func row(kind string, names []string) string {
	return fmt.Sprintf("| %s | %d | `%s` |\n", kind, len(names), strings.Join(names, "` `"))
}

// commands asks a server for its commands, and leaves out their lower-case spellings.
func commands(t *testing.T) []string {
	reply := harness.NewSession(t, harness.Up(t).Connect().Database("admin")).Must(extjson.Doc(`{"listCommands": 1}`))
	var names []string
	for name := range reply.Get("commands").Doc().All() {
		if !slices.ContainsFunc(names, func(earlier string) bool { return strings.EqualFold(earlier, name) }) {
			names = append(names, name)
		}
	}
	return names
}
