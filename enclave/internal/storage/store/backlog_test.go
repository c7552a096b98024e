package store

import (
	"math"
	"testing"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/secret"
	"example.com/qshield/mongoquery/errcode"
)

// Leaked keys can seal any head. None may leave edits for a later table to inherit, or have an id used twice.
func TestForgedLogCannotReachLaterTables(t *testing.T) {
	root := keys.NewRoot(secret.NewKey())
	defer root.Close()
	for name, c := range map[string]struct {
		nextTables []TableID // of each head
		edited     TableID   // by the first
		want       errcode.Code
	}{
		"honest":                     {[]TableID{20, 21}, 19, 0},
		"an edit to the next table":  {[]TableID{20, 21}, 20, errcode.ChecksumMismatch},
		"ids that fall":              {[]TableID{21, 20}, 20, errcode.ChecksumMismatch},
		"ids among the built-in":     {[]TableID{Changes}, Catalog, errcode.ChecksumMismatch},
		"ids that are about to wrap": {[]TableID{math.MaxUint64}, 19, errcode.ChecksumMismatch},
	} {
		var forged backlog
		edits := []tree.Entry{{Key: prefixed(c.edited, []byte("planted"))}}
		for _, next := range c.nextTables {
			body, _, err := sealBody(root, contents{nextTable: next}, edits)
			if err != nil {
				t.Fatal(err)
			}
			forged.bodies, edits = append(forged.bodies, body), nil
		}
		if _, err := forged.replay(&View{store: New(nil, nil, nil, Options{}), keys: root}); errcode.Of(err) != c.want {
			t.Errorf("%s: %v", name, err)
		}
	}
}
