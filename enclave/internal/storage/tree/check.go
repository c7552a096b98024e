package tree

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/internal/protocol/fault"
)

// Check opens every node, and verifies the order of the keys and what parents say of their children.
func (t *Tree) Check() error {
	var previous []byte
	var total uint64
	for walk := t.Leaves(nil, false); ; {
		leaf, ok, err := walk.Next()
		if err != nil {
			return err
		}
		if !ok {
			break
		}
		n, err := t.load(leaf.Child, 0, page.Scanned, whole(nil), nil)
		if err != nil {
			return err
		}
		entries, err := n.entries()
		if err != nil {
			return err
		}
		if len(entries) == 0 || uint64(len(entries)) != leaf.Count || t.Height > 0 && !bytes.Equal(entries[0].Key, leaf.First) {
			return fault.Integrity("a leaf disagrees with its parent")
		}
		for _, e := range entries {
			if total > 0 && bytes.Compare(previous, e.Key) >= 0 {
				return fault.Integrity("a tree's keys are out of order")
			}
			previous, total = e.Key, total+1
		}
	}
	if total != t.Count {
		return fault.Integrity("a tree's root miscounts its entries")
	}
	return nil
}
