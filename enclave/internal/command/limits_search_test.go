package command

import (
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/mongoquery/errcode"
)

func TestLimitsOfSearches(t *testing.T) {
	d := deploy(t)
	d.must(`{"createIndexes": "c", "indexes": [{"name": "t", "key": {"t": "text"}}]}`)
	index := func(name string, filters int) errcode.Code {
		fields := `{"type": "vector", "path": "v", "numDimensions": 8192, "similarity": "cosine"}`
		for i := range filters {
			fields += fmt.Sprintf(`, {"type": "filter", "path": "f%d"}`, i)
		}
		return codeOf(d.try(`{"createSearchIndexes": "c", "indexes": [{"name": %q, "type": "vectorSearch", "definition": {"fields": [%s]}}]}`, name, fields))
	}
	phrases := func(n int) errcode.Code {
		return codeOf(d.try(`{"find": "c", "filter": {"$text": {"$search": %q}}}`, strings.Repeat(`"x" `, n)))
	}
	if within, past := phrases(1000), phrases(1001); within != 0 || past != errcode.BadValue {
		t.Errorf("1,000 phrases got the code %d, and one more %d", within, past)
	}
	if past, within := index("wide", 1000), index("wide", 999); within != 0 || past != errcode.BadValue {
		t.Errorf("1,000 fields got the code %d, and one more %d", within, past)
	}
	for n := 2; n <= 65; n++ {
		if code := index(fmt.Sprint(n), 0); (code == errcode.CannotCreateIndex) != (n == 65) || n < 65 && code != 0 {
			t.Errorf("search index number %d got the code %d", n, code)
		}
	}
}
