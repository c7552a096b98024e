package store

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/storage/tree"
)

// Expect says that some keys of a table are about to be looked up, or to start ranges, and replaces what
// was said of the table before. It costs nothing while their pages are cached. Once a page is missing, all
// that the view expects of any table is fetched together, in one round trip for each level of the trees.
//
// The view keeps the slice. Many keys are best read in ascending order, since they are
// fetched in several turns.
func (v *View) Expect(id TableID, keys [][]byte) error {
	t, err := v.table(id)
	if err == nil {
		t.expected, t.expectedLater = keys, nil
	}
	return err
}

// ExpectLater is [View.Expect] for keys that take work to list. It asks for them once a page is missing.
func (v *View) ExpectLater(id TableID, keys func() [][]byte) error {
	t, err := v.table(id)
	if err == nil {
		t.expected, t.expectedLater = nil, keys
	}
	return err
}

// Prefetch is [View.Expect] that fetches at once, as much as one turn takes.
func (v *View) Prefetch(id TableID, keys [][]byte) error {
	if err := v.Expect(id, keys); err != nil {
		return err
	}
	return v.fetchExpected(nil)
}

// Missed reports whether a lookup has had to fetch a page, which makes it likely that the next will too.
func (v *View) Missed() bool { return v.missed }

// wants returns what the table's trees need for some keys, which are in order.
func (t *table) wants(keys [][]byte) (wants []*tree.Want) {
	for _, pages := range t.trees() {
		if !pages.Empty() {
			wants = append(wants, &tree.Want{Tree: pages, Keys: keys})
		}
	}
	return wants
}

// missed is called when the way to a key leads to a page that is not cached.
func (t *table) missed(key []byte) error {
	if t.cache.AheadBytes() == 0 {
		return nil
	}
	t.view.missed = true
	return t.view.fetchExpected(t.wants([][]byte{key}))
}

// fetchExpected prefetches some wants, and with them the next of the expected keys.
func (v *View) fetchExpected(wants []*tree.Want) error {
	byTable := map[*table][]*tree.Want{}
	for _, t := range v.tables {
		if later := t.expectedLater; later != nil {
			t.expected, t.expectedLater = later(), nil
		}
		if !slices.IsSortedFunc(t.expected, bytes.Compare) {
			t.expected = slices.SortedFunc(slices.Values(t.expected), bytes.Compare)
		}
		for len(t.expected) > 0 && bytes.Compare(startOf(t.expected[len(t.expected)-1]), t.ceiling) > 0 {
			t.expected = t.expected[:len(t.expected)-1]
		}
		if len(t.expected) > 0 {
			byTable[t] = t.wants(t.expected)
			wants = append(wants, byTable[t]...)
		}
	}
	err := tree.Prefetch(wants)
	for t, own := range byTable {
		covered := len(t.expected)
		for _, w := range own {
			covered = min(covered, w.Covered)
		}
		t.expected = t.expected[covered:]
	}
	return err
}
