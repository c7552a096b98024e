package store

import (
	"math"

	"example.com/qshield/enclave/internal/storage/tree"
)

const (
	// A base this small takes its edits directly.
	smallBase = 96 << 10
	// The inbox is emptied at this size, or at a share of a large delta's.
	inboxBytes, deltasPerInbox = 96 << 10, 16
	// The delta is drained once it has one edit for so many entries of the base, or takes a quarter
	// of the base's bytes. Then rewriting a leaf is shared among enough edits.
	entriesPerEdit = 24
	// A drain moves at least so many bytes of edits; more would make one commit slow.
	drainBytes = 128 << 10
	// So many edits in the last leaf are taken for appends.
	appendRun = 8
)

// In an inbox or a delta, a value's first byte tells a new value from a deletion.
const (
	deltaDeleted = 0
	deltaSet     = 1
)

func toDelta(e tree.Entry) tree.Entry {
	if e.Deleted {
		return tree.Entry{Key: e.Key, Value: []byte{deltaDeleted}}
	}
	return tree.Entry{Key: e.Key, Value: append([]byte{deltaSet}, e.Value...)}
}

func fromDelta(e tree.Entry) tree.Entry {
	if len(e.Value) == 0 || e.Value[0] == deltaDeleted {
		return tree.Entry{Key: e.Key, Deleted: true}
	}
	return tree.Entry{Key: e.Key, Value: e.Value[1:]}
}

type deltaCursor struct{ *tree.Cursor }

func (c deltaCursor) Next() (tree.Entry, bool, error) {
	e, ok, err := c.Cursor.Next()
	return fromDelta(e), ok, err
}

// holds reports whether the edits should wait in the inbox: it has room, and writing them where they
// belong would cost more than a few small pages.
func (t *table) holds(edits []tree.Entry) (bool, error) {
	if t.base.Bytes <= smallBase || t.inbox.Bytes+size(edits) > max(inboxBytes, t.delta.Bytes/deltasPerInbox) {
		return false, nil
	}
	if t.layout == Columns || !t.inbox.Empty() {
		return true, nil
	}
	lastLeaf, err := t.baseTree.LastLeafKey()
	scattered, _ := tree.Cut(edits, lastLeaf)
	return len(scattered) > 0, err
}

// A routing splits a table's edits between its delta and its base.
type routing struct {
	base, delta []tree.Entry
	drainFrom   []byte
}

// route sends dense edits to the base and scattered ones to the delta. Once the delta is too large,
// each fold also drains the next stretch of it, so the stretch drained is always the fullest.
func (t *table) route(edits []tree.Entry) (routing, error) {
	if t.base.Bytes <= smallBase || t.crowded(uint64(len(edits)), size(edits)) {
		return t.drain(edits, nil, math.MaxUint64)
	}
	lastLeaf, err := t.baseTree.LastLeafKey()
	if err != nil {
		return routing{}, err
	}
	scattered, appended := tree.Cut(edits, lastLeaf)
	switch {
	case t.crowded(t.delta.Count+uint64(len(scattered)), t.delta.Bytes+size(scattered)):
		return t.drain(edits, t.drainFrom, max(drainBytes, 2*size(edits)))
	case len(appended) >= min(appendRun, len(scattered)+1):
		plan, err := t.drain(edits, lastLeaf, math.MaxUint64)
		plan.drainFrom = t.drainFrom
		return plan, err
	default:
		return routing{delta: deltaEdits(edits), drainFrom: t.drainFrom}, nil
	}
}

func (t *table) crowded(count, bytes uint64) bool {
	return count*entriesPerEdit > t.base.Count || bytes*4 > t.base.Bytes
}

// drain sends to the base about budget bytes of the delta, from a key on, with the edits in the same
// stretch. The other edits go to the delta.
func (t *table) drain(edits []tree.Entry, from []byte, budget uint64) (routing, error) {
	var plan routing
	var drained, removed []tree.Entry
	var taken uint64
	for c := (deltaCursor{t.deltaTree.Range(from, nil, false)}); ; {
		e, ok, err := c.Next()
		if err != nil {
			return routing{}, err
		}
		if !ok {
			break
		}
		if taken >= budget {
			plan.drainFrom = e.Key
			break
		}
		taken += uint64(e.EncodedSize())
		drained, removed = append(drained, e), append(removed, tree.Entry{Key: e.Key, Deleted: true})
	}
	before, within := tree.Cut(edits, from)
	var after []tree.Entry
	if plan.drainFrom != nil {
		within, after = tree.Cut(within, plan.drainFrom)
	}
	plan.base = tree.Merge(drained, within)
	plan.delta = append(append(deltaEdits(before), removed...), deltaEdits(after)...)
	return plan, nil
}

func deltaEdits(edits []tree.Entry) []tree.Entry {
	encoded := make([]tree.Entry, len(edits))
	for i, e := range edits {
		encoded[i] = toDelta(e)
	}
	return encoded
}

func size(edits []tree.Entry) uint64 {
	var total uint64
	for _, e := range edits {
		total += uint64(e.EncodedSize())
	}
	return total
}
