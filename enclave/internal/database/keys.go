package database

import (
	"bytes"
	"cmp"

	"example.com/qshield/enclave/internal/database/guard"
	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// expectedDocBytes bounds the documents whose keys are worked out ahead, and so the memory that those take.
const expectedDocBytes = 16 << 10

// A keyChange is the keys of one document in one index, before and after a write.
type keyChange struct{ before, after mongoquery.IndexKeys }

// apply makes a change to a record, or to a new one if id is zero, unless an index refuses it.
func (w *writer) apply(id uint64, change Change) error {
	// planKeys may remove an expired document, which calls apply again. That call gets its own buffers.
	keys := w.changes
	if w.changes = nil; len(keys) != w.table.IndexCount() {
		keys = make([]keyChange, w.table.IndexCount())
	}
	size := len(change.Before)/2 + len(change.After) // The old document goes only to the history.
	for i, ix := range w.table.Indexes {
		if err := w.planKeys(ix, &change, &keys[i]); err != nil {
			return err
		}
		size += keys[i].before.Size() + keys[i].after.Size()
	}
	w.changes = keys
	if err := w.table.Reserve(size); err != nil {
		return err
	}
	if change.Kind == Deleted && !w.guard.Hides() { // the commit that it may bring on would measure what is hidden
		w.table.Tx.Frees(len(change.Before))
	}
	id, err := w.table.Write(id, change.Before, change.After)
	if err != nil {
		return err
	}
	for i, ix := range w.table.Indexes {
		if err := ix.Write(id, &keys[i].before, &keys[i].after); err != nil {
			return err
		}
	}
	return w.report(change)
}

// planKeys finds a change's keys in one index, and checks that the new ones are free.
func (w *writer) planKeys(ix table.Index, change *Change, keys *keyChange) error {
	keys.before.List, keys.after.List, keys.after.Multikey = keys.before.List[:0], keys.after.List[:0], 0
	keys.before.Memory.Meter, keys.after.Memory.Meter = w.table.Memory, w.table.Memory
	if ix.IsID() && change.Kind == Replaced {
		return nil
	}
	if change.Before != nil {
		if err := ix.Keys(change.Before, &keys.before); err != nil {
			return err
		}
	}
	if change.After == nil {
		return nil
	}
	if err := ix.Keys(change.After, &keys.after); err != nil {
		return w.refuseKeys(ix, change.After, &keys.after, err)
	}
	for _, key := range keys.after.List {
		if ix.RefusesDuplicates() && !keys.before.Contains(key) {
			if err := w.claim(ix, key, change.After); err != nil {
				return err
			}
		}
	}
	return nil
}

// claim checks that no document has a key of a unique index. One that has expired is removed.
func (w *writer) claim(ix table.Index, key []byte, doc value.Doc) error {
	evict := func(_ []byte, id uint64) (bool, error) {
		removed, err := w.removeIfExpired(id)
		if !removed && err == nil {
			err = w.duplicate(ix, key, doc)
		}
		return true, err
	}
	if !ix.IsID() {
		// The rows of two documents with this key would differ, so they would not conflict by themselves.
		w.table.Tx.Claim(ix.Table, key)
		return ix.Each(mongoquery.KeysPrefixed(key), evict)
	}
	id, taken, err := w.table.RecordOfID(key)
	if taken {
		_, err = evict(key, id)
	}
	return err
}

// duplicate returns the error for a key that is taken. It quotes only the document that asks for it.
func (h *handle) duplicate(ix table.Index, key []byte, doc value.Doc) error {
	if !h.guard.ShowsIndex(ix.Index.Index) {
		return h.redacted(errcode.DuplicateKey)
	}
	fields, err := ix.KeyValue(doc, key)
	if err != nil {
		return err
	}
	refusal := errcode.New(errcode.DuplicateKey, "E11000 duplicate key error collection: %v index: %s dup key: %v", h.Namespace, ix.Name, fields)
	refusal.Details = value.NewDoc(value.F("keyPattern", ix.Pattern.Value()), value.F("keyValue", fields.Value()))
	return refusal
}

// refuseKeys returns the error for a whole document that has no keys in an index. That error may quote any
// of the document, so it is made again from what the sender sees. Their own grant counts, since a
// transaction's commit writes with every right.
func (h *handle) refuseKeys(ix table.Index, doc value.Doc, scratch *mongoquery.IndexKeys, refusal error) error {
	g, err := guard.New(h.db.sender().Access(h.Namespace.DB, h.Namespace.Collection))
	if err != nil || !g.HidesFields() {
		return cmp.Or(err, refusal)
	}
	seen, err := g.Strip(doc)
	if err == nil && g.ShowsIndex(ix.Index.Index) {
		err = ix.Keys(seen, scratch)
	}
	return cmp.Or(err, h.redacted(errcode.Of(refusal)))
}

// redacted stands for the error of an index that reads hidden fields.
func (h *handle) redacted(code errcode.Code) error {
	return errcode.New(code, "an index of %v refuses the document", h.Namespace)
}

// ExpectInserts says that documents are about to be inserted, so that the pages in which their unique keys
// are looked for come in a few round trips. It does the work only once a page is missing.
func (w *writer) ExpectInserts(docs []value.Value) error {
	for _, ix := range w.table.Indexes {
		if !ix.RefusesDuplicates() {
			continue
		}
		err := w.table.View.ExpectLater(ix.Table, func() (expected [][]byte) {
			var keys mongoquery.IndexKeys
			for _, doc := range docs {
				// A document with many keys, or one that the index refuses, is left to its own turn.
				if doc.Size() <= expectedDocBytes && ix.Keys(doc.Doc(), &keys) == nil && len(keys.List) == 1 {
					expected = append(expected, bytes.Clone(keys.List[0]))
				}
			}
			return expected
		})
		if err != nil {
			return err
		}
	}
	return nil
}
