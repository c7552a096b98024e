package budget

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/qshield/internal/testsupport/testenv"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/testing/internal/harness"
)

func TestEachStatedLimitNamesATestThatExists(t *testing.T) {
	root, declared := harness.Root(t), map[string]bool{}
	declaration, mention := regexp.MustCompile(`(?m)^func (Test\w+)\(`), regexp.MustCompile("`(Test\\w+)`")
	testenv.Must(t, filepath.WalkDir(root, func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := os.ReadFile(path)
		for _, found := range declaration.FindAllSubmatch(source, -1) {
			declared[string(found[1])] = true
		}
		return err
	}))
	page, err := os.ReadFile(filepath.Join(root, "docs", "limits.md"))
	testenv.Must(t, err)
	rows := 0
	for line := range strings.Lines(string(page)) {
		names := mention.FindAllStringSubmatch(line, -1)
		if strings.HasPrefix(line, "| ") && !strings.HasSuffix(line, "| Test |\n") {
			if rows++; names == nil {
				t.Errorf("no test for %s", line)
			}
		}
		for _, name := range names {
			if !declared[name[1]] {
				t.Errorf("there is no %s", name[1])
			}
		}
	}
	if rows == 0 {
		t.Error("the page has no table")
	}
}

func TestACommandAtEachLimitAndOnePast(t *testing.T) {
	client := harness.Up(t).Connect()
	session := harness.NewSession(t, client.Database("d"))
	create := func(name string) value.Doc { return doc(`{"create": %q}`, name) }
	index := func(format string, args ...any) func(string) value.Doc {
		return func(collection string) value.Doc {
			return doc(`{"createIndexes": %q, "indexes": [%s]}`, collection, fmt.Sprintf(format, args...))
		}
	}
	for _, c := range []struct {
		what    string
		limit   int
		command func(n int) value.Doc
		code    errcode.Code
	}{
		{"namespace", 255, func(n int) value.Doc { return create(strings.Repeat("c", n-len("d."))) }, errcode.InvalidNamespace},
		{"indexes", 64, func(n int) value.Doc {
			return index("%s", list(n-1, `{"name": "i#", "key": {"f#": 1}}`))(fmt.Sprint("indexes", n))
		}, errcode.CannotCreateIndex},
		{"fields of an index", 32, func(n int) value.Doc {
			return index(`{"name": "i", "key": {%s}}`, list(n, `"f#": 1`))(fmt.Sprint("fields", n))
		}, errcode.TooManyCompoundKeys},
		{"specification of an index", 32 << 10, func(n int) value.Doc {
			const spec = `{"name": "i", "key": {"a": 1}, "partialFilterExpression": {"s": %q}}`
			return index(spec, strings.Repeat("x", n-len(doc(spec, ""))))(fmt.Sprint("spec", n))
		}, errcode.CannotCreateIndex},
		{"stages", 1000, func(n int) value.Doc { return aggregate("c", list(n, `{"$skip": 1}`)) }, 7749501},
		{"sub-pipelines", 20, func(n int) value.Doc {
			return aggregate("c", strings.Repeat(`{"$unionWith": {"coll": "c", "pipeline": [`, n)+`{"$skip": 1}`+strings.Repeat(`]}}`, n))
		}, errcode.MaxSubPipelineDepthExceeded},
		{"partition fields", 1000, func(n int) value.Doc {
			return aggregate("c", `{"$densify": {"field": "a", "range": {"step": 1, "bounds": "full"}, "partitionByFields": [`+list(n, `"f#"`)+`]}}`)
		}, errcode.BadValue},
		{"pattern", 32764, func(n int) value.Doc {
			return doc(`{"find": "c", "filter": {"s": {"$regex": %q}}}`, strings.Repeat("a", n))
		}, 51091},
	} {
		at, _ := refusal(session.Send(c.command(c.limit)))
		if past, message := refusal(session.Send(c.command(c.limit + 1))); at != 0 || past != c.code {
			t.Errorf("%s: code %d at the limit, and past it %d %.200s", c.what, at, past, message)
		}
	}
	for n, want := range map[int]errcode.Code{63: 0, 64: errcode.InvalidNamespace} {
		if code, _ := refusal(harness.NewSession(t, client.Database(strings.Repeat("d", n))).Send(create("c"))); code != want {
			t.Errorf("a database name of %d bytes: code %d", n, code)
		}
	}
}

func TestATransactionWritesAtMost96MiB(t *testing.T) {
	session := harness.NewSession(t, harness.Up(t).Connect().Database("d"))
	insert := doc(`{"insert": "c", "documents": [{"s": %q}]}`, strings.Repeat("x", 10<<20))
	testenv.Must(t, session.StartTransaction())
	for range 9 {
		session.Must(insert)
	}
	if code, message := refusal(session.Send(insert)); code != errcode.TransactionTooLarge {
		t.Errorf("at 100 MiB: %d %s", code, message)
	}
}
