package compat

import (
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/mongoquery/value"
)

// runLimits stores the largest and the deepest document, and tries one just past each.
func (p pair) runLimits(t *testing.T) {
	const overhead = 22 // The bytes of {_id: 1, s: ""}.
	large := func(size int) string { return `"s": "` + strings.Repeat("x", size-overhead) + `"` }
	deep := func(levels int, innermost string) string {
		return strings.Repeat(`"a": {`, levels-1) + innermost + strings.Repeat("}", levels-1)
	}
	for id, c := range []struct {
		fields  string
		refused bool
	}{
		{large(value.MaxDocSize), false},
		{large(value.MaxDocSize + 1), true},
		{deep(value.MaxStoredDepth, `"n": 1`), false},
		{deep(value.MaxStoredDepth, `"empty": {}`), false},
		{deep(value.MaxStoredDepth+1, `"n": 1`), true},
	} {
		stored, _ := p.compare(t, fmt.Sprintf(`{"insert": "c", "documents": [{"_id": %d, %s}]}`, id, c.fields), false)
		found, _ := p.compare(t, fmt.Sprintf(`{"find": "c", "filter": {"_id": %d}}`, id), false)
		if stored.failed != c.refused || found.empty != c.refused {
			t.Errorf("document %d: mongod's outcome is %s", id, stored.text)
		}
	}
}
