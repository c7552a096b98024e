package collector

import (
	"log/slog"
	"path/filepath"
	"testing"

	"example.com/qshield/backend/internal/pagestore"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/internal/testsupport/testenv"
)

func TestOnlyBootsThatCanNeverCommitAreSwept(t *testing.T) {
	attempt := func(boot byte, commit uint64) link.Attempt { return link.Attempt{Boot: [16]byte{boot}, Commit: commit} }
	first, newest := attempt(1, 1), attempt(2, 5)
	for name, c := range map[string]struct {
		lineage []link.Attempt
		tag     link.Attempt
		kept    bool
	}{
		"a committed page":                   {[]link.Attempt{first, newest}, attempt(1, 4), true},
		"an earlier boot's last try":         {[]link.Attempt{first, newest}, attempt(1, 5), false},
		"the newest boot's next commit":      {[]link.Attempt{first, newest}, attempt(2, 6), true},
		"a boot that lost its number":        {[]link.Attempt{first, newest}, attempt(3, 5), false},
		"a boot that is taking over":         {[]link.Attempt{first, newest}, attempt(3, 6), true},
		"a boot from before a short lineage": {[]link.Attempt{newest}, attempt(1, 4), true},
	} {
		store, err := pagestore.OpenBolt(filepath.Join(t.TempDir(), "pages.db"))
		testenv.Must(t, err)
		page := link.Page{Address: link.Address{1}, Data: []byte("page")}
		testenv.Must(t, store.Stage(t.Context(), c.tag, []link.Page{page}))
		collector := New(store, slog.New(slog.DiscardHandler))
		testenv.Must(t, collector.Sweep(t.Context(), c.lineage))
		_, err = collector.round(t.Context())
		testenv.Must(t, err)
		if pages, err := store.Pages(t.Context(), []link.Address{page.Address}); err != nil || (pages[0] != nil) != c.kept {
			t.Errorf("%s: got %q and %v, want kept = %v", name, pages, err, c.kept)
		}
		testenv.Must(t, store.Close())
	}
}
