package plan

import (
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

func compile(command string) Plan {
	return Compile(extjson.Doc(command).With("$db", value.String("d")))
}

// shape writes each node as its kind, with its namespace if it has one, and its inputs.
func shape(p Plan) string {
	var nodes []string
	for _, n := range p.Nodes {
		text := n.Kind.String()
		if n.Kind == Source || n.Kind == Write {
			text += ":" + n.Params.Get("db").Str() + "." + n.Params.Get("collection").Str()
		}
		if n.Inputs != nil {
			text += fmt.Sprint(n.Inputs)
		}
		nodes = append(nodes, text)
	}
	return strings.Join(nodes, " ")
}

func TestShapes(t *testing.T) {
	for _, c := range []struct{ command, want string }{
		{`{"find": "c", "filter": {}, "limit": 0}`, "source:d.c"},
		{
			`{"find": "c", "projection": {"a": 1}, "limit": 2, "skip": 1, "sort": {"a": 1}, "filter": {"a": 1}}`,
			"source:d.c select[0] sort[1] limit[2] limit[3] project[4]",
		},
		{`{"count": "c", "query": {"a": 1}}`, "source:d.c select[0] aggregate[1]"},
		{`{"distinct": "c", "key": "a"}`, "source:d.c aggregate[0]"},
		{
			`{"aggregate": "c", "pipeline": [{"$lookup": {"from": "f", "pipeline": [{"$match": {}}]}}, {"$unwind": "$a"}, {"$fill": {}}]}`,
			"source:d.c source:d.f select[1] join[0 2] unwind[3] window[4]",
		},
		{
			`{"aggregate": 1, "pipeline": [{"$documents": []}, {"$unionWith": "f"}, {"$out": {"db": "e", "coll": "o"}}]}`,
			"source:d. source:d.f union[0 1] write:e.o[2]",
		},
		{
			`{"aggregate": "c", "pipeline": [{"$facet": {"x": [{"$count": "n"}], "y": []}}, {"$merge": {"into": "o"}}]}`,
			"source:d.c aggregate[0] union[1 0] write:d.o[2]",
		},
		{`{"insert": "c", "documents": [{}]}`, "write:d.c"},
		{`{"explain": {"delete": "c"}}`, "source:d.c"},
		{`{"explain": {"aggregate": "c", "pipeline": [{"$out": "o"}]}}`, "source:d.c project[0]"},
		{`{"getMore": 1, "collection": "c"}`, "source:d.c"},
		{`{"aggregate": "c", "pipeline": [1, {}, {"$lookup": 1}, {"$facet": null}]}`, "source:d.c project[0] project[1] source:d. join[2 3] union[4]"},
		{`{"explain": 1}`, "source:d."},
	} {
		p := compile(c.command)
		if got := shape(p); got != c.want {
			t.Errorf("%s\n got %s\nwant %s", c.command, got, c.want)
		}
		if want := strings.Contains(c.want, "write"); p.Writes() != want {
			t.Errorf("%s: Writes() is not %v", c.command, want)
		}
	}
}

// Saved proofs hold plan hashes, so the hash of a command must never change.
func TestHashIsStable(t *testing.T) {
	hash := compile(`{"find": "c", "filter": {"a": 1}}`).Hash()
	if got := hex.EncodeToString(hash[:]); got != "cd7091ca128e52f17363f2c237d0a8ec8352f9fc03546ac72dea84af23ee2877" {
		t.Errorf("the hash is %s", got)
	}
	if hash == compile(`{"find": "c", "filter": {"a": 2}}`).Hash() {
		t.Error("the hash ignores a literal")
	}
}

func TestKindsHaveNames(t *testing.T) {
	for kind := Source; kind <= Write; kind++ {
		if got, ok := KindNamed(kind.String()); !ok || got != kind {
			t.Errorf("kind %d is named %q, which names %d", kind, kind, got)
		}
	}
	if _, ok := KindNamed(Kind(200).String()); ok {
		t.Error("an unknown kind has a name")
	}
}
