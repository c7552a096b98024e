package store

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/tree"
)

// Skip passes over up to n entries, and returns how many there were. It reads the edits in their range, but
// of the base only the leaves that have edits or an end of the range.
func (it *Iterator) Skip(n int64) (skipped int64) {
	for skipped < n && it.err == nil && len(it.layers) > 0 {
		last := &it.layers[len(it.layers)-1]
		if base, ok := last.cursor.(*tree.Cursor); ok && !last.loaded {
			stop := it.nextEdit()
			if it.err != nil {
				break
			}
			var passed int64
			passed, it.err = base.Skip(n-skipped, stop)
			skipped += passed
		}
		if skipped == n || !it.Next() {
			break
		}
		skipped++
	}
	return skipped
}

// nextEdit returns the next key of any layer but the last, or nil if there is none.
func (it *Iterator) nextEdit() (key []byte) {
	for i := range it.layers[:len(it.layers)-1] {
		if l := &it.layers[i]; it.load(l) && (key == nil || bytes.Compare(l.entry.Key, key) < 0 != it.reverse) {
			if key = l.entry.Key; key == nil {
				key = []byte{}
			}
		}
	}
	return key
}

// Estimate returns about how many entries have lo <= key < hi, but at most limit. It leaves out the edits
// that have not reached the base, and so reads two leaves at most.
func (v *View) Estimate(id TableID, lo, hi []byte, limit int64) (int64, error) {
	t, err := v.table(id)
	if err != nil {
		return 0, err
	}
	return t.baseTree.Range(lo, hi, false).Skip(limit, nil)
}
