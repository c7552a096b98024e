package importer

import (
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery/value"
)

const beforeDiff = `{"_id":1,"a":1,"b":{"c":1},"list":[1,{"x":1},3]}`

// diffs gives the result of each, or nothing for one that is refused.
var diffs = map[string]string{
	`{"d":{"a":false},"u":{"b":2,"new":3},"i":{"_id":1}}`:        `{"b":2,"list":[1,{"x":1},3],"new":3,"_id":1}`,
	`{"sb":{"i":{"d":2}},"slist":{"a":true,"s1":{"u":{"x":2}}}}`: `{"_id":1,"a":1,"b":{"c":1,"d":2},"list":[1,{"x":2},3]}`,
	`{"slist":{"a":true,"l":1,"u2":5}}`:                          `{"_id":1,"a":1,"b":{"c":1},"list":[1,null,5]}`,
	`{"sa":{"u":{"x":1}},"sb":{"a":true,"u0":1},"sgone":{}}`:     beforeDiff,
	`{"slist":{"a":true,"u99999999999":1}}`:                      "",
	`{"x":{}}`:                                                   "",
}

func TestDiffs(t *testing.T) {
	for diff, want := range diffs {
		if got, err := applyDiff(extjson.Value(beforeDiff), extjson.Doc(diff)); (err != nil) != (want == "") || err == nil && textOf(got.Doc()) != want {
			t.Errorf("%s: got %v: %v", diff, got, err)
		}
	}
}

func FuzzDiff(f *testing.F) {
	for diff := range diffs {
		f.Add(diff)
	}
	f.Fuzz(func(t *testing.T, written string) {
		diff, _ := extjson.Parse(written)
		if got, err := applyDiff(extjson.Value(beforeDiff), diff); err == nil && diff.Depth() < value.MaxStoredDepth && value.Validate(got.Doc()) != nil {
			t.Fatalf("the result is malformed: %x", got.Doc())
		}
	})
}
