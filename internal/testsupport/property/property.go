// Package property runs rapid's property tests from a fixed seed, so that a test's result depends on
// the code alone. RAPID_SEED or -rapid.seed names another seed, where 0 is a random one, and
// RAPID_CHECKS or -rapid.checks asks for more cases.
package property

import (
	"flag"
	"os"
	"testing"

	"pgregory.net/rapid"
)

// A flag is rapid's only way in. The command line is parsed later, so it still has the last word.
func init() {
	if os.Getenv("RAPID_SEED") != "" {
		return
	}
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
}

// Check is [rapid.Check].
func Check(t *testing.T, holds func(*rapid.T)) {
	t.Helper()
	rapid.Check(t, holds)
}
