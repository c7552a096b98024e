package history

import (
	"bytes"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/testsupport/property"
	"example.com/qshield/mongoquery/value"
)

// docs share long stretches, as a document does with its last version.
var docs = rapid.Custom(func(t *rapid.T) value.Doc {
	var b value.Builder
	for _, length := range rapid.SliceOfN(rapid.SampledFrom([]int{0, 1, 31, 32, 100, 30_000}), 0, 4).Draw(t, "lengths") {
		b.Add("f", value.String(strings.Repeat("x", length)))
	}
	return b.Doc()
})

var changes = rapid.Custom(func(t *rapid.T) database.Change {
	names := rapid.SampledFrom([]database.Namespace{{DB: "d", Collection: "a"}, {DB: "d", Collection: "b"}})
	kinds := rapid.SampledFrom([]database.ChangeKind{database.Inserted, database.Replaced, database.Deleted, database.Created, database.Renamed})
	c := database.Change{Kind: kinds.Draw(t, "kind"), Namespace: names.Draw(t, "namespace"), UUID: [16]byte{rapid.ByteMax(1).Draw(t, "uuid")}}
	switch c.Kind {
	case database.Inserted:
		c.After = docs.Draw(t, "after")
	case database.Replaced:
		c.Before, c.After = docs.Draw(t, "before"), docs.Draw(t, "after")
	case database.Deleted:
		c.Before, c.Expired = docs.Draw(t, "before"), rapid.Bool().Draw(t, "expired")
	case database.Created:
		c.Detail = docs.Draw(t, "options")
	default:
		c.To = names.Draw(t, "to")
	}
	return c
})

func TestRunsKeepEveryChange(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		want := rapid.SliceOfN(changes, 1, 12).Draw(t, "changes")
		var got []database.Change
		p := Packer{Emit: func(chunk Chunk) error {
			got = append(got, chunk.Changes()...)
			return nil
		}}
		for i := range want {
			if err := p.Add(&want[i]); err != nil {
				t.Fatal(err)
			}
		}
		if err := p.Flush(); err != nil || !reflect.DeepEqual(got, want) {
			t.Fatalf("got %d other changes, and %v", len(got), err)
		}
	})
}

func TestClusterTimeFindsItsCommitAcrossAWrap(t *testing.T) {
	head := store.Stamp{Time: 100, Commit: 1<<32 + 5}
	for _, commit := range []uint64{1<<32 - 3, 1 << 32, head.Commit} {
		at := ClusterTime(store.Stamp{Time: 99, Commit: commit})
		if got, want := From(at, head).Token(), After(store.Stamp{Time: 99, Commit: commit - 1}).Token(); !bytes.Equal(got, want) {
			t.Errorf("commit %d: got %v, want %v", commit, got, want)
		}
	}
}
