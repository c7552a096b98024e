package catalog

import (
	"testing"

	"example.com/qshield/internal/extjson"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
)

func TestKindsOfStoredEntries(t *testing.T) {
	const id = `[{"spec": {"v": 2, "key": {"_id": 1}, "name": "_id_"}}]`
	for stored, want := range map[string]Kind{
		`{"kind": "collection", "indexes": []}`: Collection,
		`{"kind": "view", "indexes": []}`:       View,
		`{"indexes": ` + id + `}`:               Collection,
		`{"indexes": []}`:                       View,
	} {
		if e, err := decode(mongoquery.Namespace{}, extjson.Doc(stored)); err != nil || e.Kind != want {
			t.Errorf("%s: got %+v, %v; want the kind %s", stored, e, err, want)
		}
	}
	if _, err := decode(mongoquery.Namespace{}, extjson.Doc(`{"kind": "later"}`)); errcode.Of(err) != errcode.UnsupportedFormat {
		t.Errorf("an unknown kind: got %v", err)
	}
}
