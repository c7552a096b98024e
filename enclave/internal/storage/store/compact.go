package store

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/tree"
)

// Compact takes one step in moving a table's waiting edits into its base, which drops the bytes of the
// entries that they delete or replace. It rewrites about budget bytes of leaves. The first step is
// from nil, and each returns where the next goes on, or nil at the end, and by how much the table
// has shrunk. It is for [Store.Rewrite], after [Store.Fold].
func (tx *Tx) Compact(id TableID, from []byte, budget uint64) (next []byte, freed int64, err error) {
	t, err := tx.findTable(id)
	if err != nil || t == nil {
		return nil, 0, err
	}
	before := int64(t.base.Bytes + t.delta.Bytes + t.inbox.Bytes)
	if next, err = tx.drainStep(id, from, budget); err != nil {
		return nil, 0, err
	}
	after, err := tx.Size(id)
	return next, before - after, err
}

func (tx *Tx) drainStep(id TableID, from []byte, budget uint64) (next []byte, err error) {
	t, err := tx.table(id)
	if err != nil || t.inbox.Empty() && t.delta.Empty() {
		return nil, err
	}
	d := t.descriptor
	if from == nil && !t.inbox.Empty() {
		// The inbox is small, but its edits may touch many leaves, so they join the delta first.
		waiting, err := tx.emptyInbox(t)
		if err != nil {
			return nil, err
		}
		if d.delta, err = tx.apply(t.deltaTree, d.key, deltaEdits(waiting)); err != nil {
			return nil, err
		}
		d.inbox, next = tree.Root{}, []byte{}
	} else {
		var plan routing
		if plan, next, err = t.drainLeaves(from, budget); err != nil {
			return nil, err
		}
		if d.base, err = tx.apply(t.baseTree, d.key, plan.base); err != nil {
			return nil, err
		}
		if d.delta, err = tx.apply(t.deltaTree, d.key, plan.delta); err != nil {
			return nil, err
		}
	}
	if err := tx.flushPages(); err != nil {
		return nil, err
	}
	return next, tx.describe(id, d)
}

// drainLeaves sends the delta's edits to the base, from a key on, until they and the leaves that they
// touch have about budget bytes. It returns the first key that is left.
func (t *table) drainLeaves(from []byte, budget uint64) (plan routing, next []byte, err error) {
	var taken uint64
	var leafEnd []byte // nil in the last leaf
	for c := (deltaCursor{t.deltaTree.Range(from, nil, false)}); ; {
		e, ok, err := c.Next()
		if err != nil || !ok {
			return plan, nil, err
		}
		if len(plan.base) == 0 || leafEnd != nil && bytes.Compare(e.Key, leafEnd) >= 0 {
			if taken >= budget {
				return plan, bytes.Clone(e.Key), nil
			}
			walk := t.baseTree.Leaves(e.Key, false)
			leaf, _, err := walk.Next()
			if err != nil {
				return routing{}, nil, err
			}
			taken, leafEnd = taken+leaf.Bytes, walk.Limit()
		}
		taken += uint64(e.EncodedSize())
		plan.base, plan.delta = append(plan.base, e), append(plan.delta, tree.Entry{Key: e.Key, Deleted: true})
	}
}
