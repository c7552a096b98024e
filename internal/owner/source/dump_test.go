package source_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/internal/testsupport/testenv"
)

// folder makes files. A content that starts with -> makes a link.
func folder(t *testing.T, files map[string]string) string {
	root := t.TempDir()
	for name, content := range files {
		path := filepath.Join(root, name)
		testenv.Must(t, os.MkdirAll(filepath.Dir(path), 0o700))
		if target, isLink := strings.CutPrefix(content, "->"); isLink {
			testenv.Must(t, os.Symlink(target, path))
		} else {
			testenv.Must(t, os.WriteFile(path, []byte(content), 0o600))
		}
	}
	return root
}

// outline gives each collection with its number of indexes, or ! if it cannot be read, and then all that is said.
func outline(t *testing.T, path string, options source.Options) (names, said string) {
	from, err := source.Path(t.Context(), path, options)
	if err != nil {
		return "refused", err.Error()
	}
	said = strings.Join(from.Notes, "\n")
	for _, c := range from.Collections {
		if c.Fault == nil && c.Open != nil {
			var in *source.Input
			if in, c.Fault = c.Open(t.Context()); c.Fault == nil {
				c.Fault = errors.Join(in.Check(), in.Close())
			}
		}
		mark := fmt.Sprint(len(c.Indexes))
		if c.Fault != nil {
			mark = "!"
		}
		names, said = names+" "+c.Namespace()+":"+mark, fmt.Sprintln(said, c.Notes, c.Fault, c.Definition, c.Indexes)
	}
	testenv.Must(t, from.Close())
	return strings.TrimSpace(names), said
}

func TestDumpFolder(t *testing.T) {
	root := folder(t, map[string]string{
		"dump/shop/a%2Fb.bson.gz": gzipped(t, cleanBSON()), "dump/shop/a%2Fb.metadata.json.gz": gzipped(t, `{"indexes": [{"name": "x"}]}`),
		"dump/shop/v.metadata.json": `{"options": {"viewOn": "a/b"}}`, "dump/shop/system.views.bson": "", "dump/admin/system.users.bson": "",
		"dump/shop/notes.txt": "", "dump/shop/old/a.bson": "", "dump/web": "->../elsewhere", "elsewhere/hits.bson": "", "dump/stray.bson": "",
		"bad/d/fine.bson": "", "bad/d/cut.bson": cleanBSON()[:9], "bad/d/both.bson": "", "bad/d/both.bson.gz": gzipped(t, ""), "bad/gone": "->nowhere",
		"bad/d/lost.metadata.json": "{}", "bad/d/meta.bson": "", "bad/d/meta.metadata.json": "{", "bad/d/system.buckets.ts.bson": "",
		"one/live/users.bson": "", "one/oplog.bson": "",
		"old/users.bson": "", "old/system.indexes.bson": string(extjson.Doc(`{"ns": "old.users", "name": "k", "key": {"a": "", "b": 0, "c": -1}, "dropDups": true}`)),
		"old/log.bson": "", "old/log.metadata.json": `{ options : { "create" : "log", "capped" : true, "size" : NumberLong(4096), "max" : null, "flags" : 1 } }`,
	})
	type options = source.Options
	list := strings.Fields
	for _, c := range []struct {
		path        string
		options     options
		want, names string
	}{
		{"dump", options{}, "shop.a/b:1 web.hits:0 shop.v:0", "notes.txt|old is a folder|stray.bson is in no|admin.system.users"},
		{"dump", options{DB: "web"}, "web.hits:0", ""},
		{"dump/shop", options{DB: "copy", Replace: true, NoIndexes: true}, "copy.a/b:0 copy.v:0", `"shop" is imported as "copy"`},
		{"dump/shop/a%2Fb.bson.gz", options{}, "test.a%2Fb:1", ""},
		{"dump", options{Include: list("shop.* *.hits"), Exclude: list("*.v x.*")}, "shop.a/b:1 web.hits:0", "--nsExclude x.* matches nothing"},
		{"dump", options{From: list("*.* $db$.$first$/$second$"), To: list("new*.* $second$.$db$_$first$")}, "b.shop_a:1 newweb.hits:0 newshop.v:0", "the view reads newshop.a/b"},
		{"dump", options{Include: list("shp.*")}, "refused", "matches nothing"},
		{"dump", options{From: list("shp.*"), To: list("copy.*")}, "refused", "matches nothing"},
		{"dump", options{From: list("shop.*"), To: list("copy.all")}, "refused", "would both become copy.all"},
		{"dump", options{From: list("shop.*"), To: list("$x$.*")}, "refused", "a wildcard"},
		{"dump", options{Oplog: true}, "refused", "has no oplog"},
		{"dump", options{Type: "json"}, "refused", "not --type json"},
		{"bad", options{}, "d.both:! d.cut:! d.fine:0 d.lost:! d.meta:! d.ts:! gone.*:!", "remove one|cut off|lost.bson: no such file|meta.metadata.json|time field"},
		{"one", options{Collection: "orders"}, "live.orders:0", `"users" is imported as "orders"|--oplogReplay`},
		{"one", options{DB: "other", Replace: true}, "refused", `no database "other"`},
		{"one", options{DB: "live", Oplog: true}, "refused", "whole dump"},
		{"old", options{}, "old.log:0 old.users:1", `--convertLegacyIndexes|"dropDups"|"flags"|{ capped: true, size: 4096 }`},
		{"old", options{ConvertLegacyIndexes: true, NoOptions: true}, "old.log:0 old.users:1", `{ name: "k", key: { a: 1, b: 1, c: -1 } }|<nil> {} []`},
	} {
		got, said := outline(t, filepath.Join(root, c.path), c.options)
		for text := range strings.SplitSeq(c.names, "|") {
			if got != c.want || !strings.Contains(said, text) {
				t.Errorf("%s with %+v: got %s, and want %q in:\n%s", c.path, c.options, got, text, said)
				break
			}
		}
	}
}
