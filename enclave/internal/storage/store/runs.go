package store

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/storage/tree"
)

// runs are edits that wait for their commit, as lists in the order of their prefixed keys, oldest first.
// Many transactions read them at once, so they never change.
type runs [][]tree.Entry

// with returns the runs and a newer one. Each stays more than twice as long as the next, so they are few.
func (r runs) with(edits []tree.Entry) runs {
	if len(edits) == 0 {
		return r
	}
	for len(r) > 0 && len(r[len(r)-1]) <= 2*len(edits) {
		r, edits = r[:len(r)-1], tree.Merge(r[len(r)-1], edits)
	}
	return append(slices.Clip(r), edits)
}

func (r runs) merged() (edits []tree.Entry) {
	for _, run := range slices.Backward(r) {
		if edits == nil {
			edits = run
		} else {
			edits = tree.Merge(run, edits)
		}
	}
	return edits
}

func compareKey(e tree.Entry, key []byte) int { return bytes.Compare(e.Key, key) }

func sortEntries(entries []tree.Entry) {
	slices.SortFunc(entries, func(a, b tree.Entry) int { return compareKey(a, b.Key) })
}

func (r runs) get(key []byte) (tree.Entry, bool) {
	for _, run := range slices.Backward(r) {
		if i, found := slices.BinarySearchFunc(run, key, compareKey); found {
			return run[i], true
		}
	}
	return tree.Entry{}, false
}

// A runCursor yields part of a run, with the prefix taken off.
type runCursor struct {
	left    []tree.Entry
	reverse bool
}

// runRange returns nil if the range is empty.
func runRange(run []tree.Entry, from, to []byte, reverse bool) cursor {
	_, run = tree.Cut(run, from)
	if run, _ = tree.Cut(run, to); len(run) == 0 {
		return nil
	}
	return &runCursor{run, reverse}
}

func (c *runCursor) Next() (e tree.Entry, ok bool, err error) {
	switch last := len(c.left) - 1; {
	case last < 0:
		return e, false, nil
	case c.reverse:
		e, c.left = c.left[last], c.left[:last]
	default:
		e, c.left = c.left[0], c.left[1:]
	}
	e.Key = e.Key[prefixSize:]
	return e, true, nil
}
