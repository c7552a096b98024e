package compat

import (
	"fmt"
	"strings"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

// runLimits stores the largest and the deepest document, and tries one just past each.
func (p pair) runLimits() {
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
		stored, _ := p.compare(extjson.Doc(fmt.Sprintf(`{"insert": "c", "documents": [{"_id": %d, %s}]}`, id, c.fields)), latitude{})
		found, _ := p.compare(extjson.Doc(fmt.Sprintf(`{"find": "c", "filter": {"_id": %d}}`, id)), latitude{})
		if stored.failed != c.refused || found.empty != c.refused {
			p.t.Errorf("document %d: mongod's outcome is %v", id, stored.parts)
		}
	}
}
