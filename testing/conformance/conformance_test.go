// Package conformance replays cases that were recorded from mongod, and fails if the score drops.
//
// The cases and the tool that replays them are in the folder shared/conformance beside the
// repository. The test takes a sample; -every 1 takes them all.
package conformance

import (
	"flag"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/testing/internal/harness"
)

const sample = 7

var every = flag.Int("every", sample, "replay one case in this many")

const areas = "^(accumulators|collation|collections|commands|expressions|geo|indexes|query|special-collections|stages|text|update|window)/"

var (
	missedCase = regexp.MustCompile(`(?m)` + areas + `.*$`)
	totalRow   = regexp.MustCompile(`(?m)^total +\d+/(\d+) `)
)

// Every case that differs must be a known one, so that a gain cannot hide a loss.
func TestOnlyKnownCasesDiffer(t *testing.T) {
	tool := harness.Shared(t, "conformance")
	text, err := os.ReadFile("testdata/known.txt")
	testenv.Must(t, err)
	known := slices.DeleteFunc(strings.Split(string(text), "\n"), func(line string) bool { return line == "" || line[0] == '#' })

	report := testenv.Run(t, exec.Command("go", "run", "-C", tool, ".",
		"-uri", harness.Up(t).URI, "-run", areas, "-every", strconv.Itoa(*every), "-v"))
	if total := totalRow.FindStringSubmatch(report); total == nil || total[1] == "0" {
		t.Fatalf("no case ran:\n%s", report)
	}
	t.Log(report[strings.LastIndex(report, "area  "):])

	missed := missedCase.FindAllString(report, -1)
	for _, name := range missed {
		if !slices.Contains(known, name) {
			_, details, _ := strings.Cut(report, name+"\n")
			t.Errorf("%s differs from mongod:\n%.1500s", name, details)
		}
	}
	for _, name := range known {
		if *every == 1 && !slices.Contains(missed, name) {
			t.Errorf("%s no longer differs: take it out of testdata/known.txt", name)
		}
	}
}
