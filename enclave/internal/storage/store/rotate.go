package store

import (
	"bytes"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/mongoquery/errcode"
)

// Config returns the configuration that the view sees.
func (v *View) Config() *Config { return v.config }

// SetConfig replaces the configuration, atomically with the other writes of the Tx.
func (tx *Tx) SetConfig(data []byte) error {
	ref, err := tx.replaceNote(tx.config.ref, data)
	if err == nil {
		tx.config = &Config{Data: data, ref: ref}
	}
	return err
}

func (tx *Tx) replaceNote(old page.Ref, data []byte) (page.Ref, error) {
	notes := sink{tx, tx.deployment.Notes()}
	written, err := notes.Write([][]byte{data})
	if err != nil {
		return nil, err
	}
	notes.Retire(old)
	tx.dirty = true
	return written.Ref, tx.flushPages()
}

// StartEra forgives every stamp of an earlier era, so that clients accept a restored backup.
func (tx *Tx) StartEra(era uint64) {
	tx.stamp.Era, tx.dirty = max(tx.stamp.Era, era), true
}

// ChangeRoot puts the data under another root key: it rewraps each data key and re-encrypts the
// directory. It is for [Store.WriteAlone], until whose return the next root must stay open.
func (tx *Tx) ChangeRoot(next *keys.Root) error { return tx.changeRoot(next, false) }

// ChangeGeneration is ChangeRoot after a leak. It also puts the head under another deployment key, and
// gives every table a new data key, so that no page written from now on opens under a key from before.
// [Tx.Rekey] re-encrypts the older pages afterwards. SetConfig must follow.
//
// Whoever had the old keys could write any state, so none of them is kept for writing, not even one that a
// re-encryption seems to have just made.
func (tx *Tx) ChangeGeneration(deployment *keys.Deployment, next *keys.Root) (err error) {
	tx.deployment = deployment
	if tx.lineage, err = tx.replaceNote(tx.lineage, tx.store.lineage.Encode()); err != nil {
		return err
	}
	if err := tx.rebuildCatalog(); err != nil {
		return err
	}
	return tx.changeRoot(next, true)
}

// rebuildCatalog writes the catalog again, in order. In one that was forged out of order, a lookup could
// find an entry that a listing misses, and so that nobody has checked.
func (tx *Tx) rebuildCatalog() error {
	var listed []tree.Entry
	it := tx.Range(Catalog, nil, nil, false)
	for it.Next() {
		listed = append(listed, tree.Entry{Key: prefixed(Catalog, it.Key()), Value: it.Value()})
	}
	if it.Err() != nil {
		return it.Err()
	}
	for _, e := range listed {
		tx.buffer.set(e)
	}
	// With its descriptor gone, the table is its buffered entries alone.
	return tx.DropTable(Catalog)
}

func (tx *Tx) changeRoot(next *keys.Root, newDataKeys bool) error {
	if !tx.alone {
		return errcode.New(errcode.InternalError, "the root key was to be changed beside other writers")
	}
	edits, err := tx.allEdits()
	if err != nil {
		return err
	}
	var described []tree.Entry
	it := tx.Range(directory, nil, nil, false)
	for it.Next() {
		key := prefixed(directory, it.Key())
		if n := len(described); n > 0 && bytes.Compare(described[n-1].Key, key) >= 0 {
			return fault.Integrity("the list of tables is out of order")
		}
		d, err := decodeDescriptor(it.Value())
		if err != nil {
			return err
		}
		if d.key, err = tx.rewrap(d.key, next); err != nil {
			return err
		}
		if d.oldKeys, err = tx.rewrap(d.oldKeys, next); err != nil {
			return err
		}
		if newDataKeys {
			d.oldKeys, d.rekeyFrom = slices.Concat(d.key, d.oldKeys), nil
			if d.key, err = next.NewDataKey(); err != nil {
				return err
			}
		}
		described = append(described, tree.Entry{Key: key, Value: d.encode()})
	}
	if it.Err() != nil {
		return it.Err()
	}
	old, err := tx.table(directory)
	if err != nil {
		return err
	}
	if tx.dead, err = old.baseTree.Addresses(tx.dead); err != nil {
		return err
	}
	tx.lock()
	tx.keys, tx.keyID, tx.directory, tx.dirty = next, next.ID(), tree.Root{}, true
	tx.fold, tx.logs = &fold{whole: true, overflow: tx.overflow()}, nil
	for _, e := range slices.Concat(edits, described) {
		tx.buffer.set(e)
	}
	return nil
}

// rewrap returns wrapped data keys, which are joined, as the next root key wraps them.
func (tx *Tx) rewrap(joined []byte, next *keys.Root) (rewrapped []byte, err error) {
	for wrapped := range slices.Chunk(joined, keys.WrappedSize) {
		if wrapped, err = tx.keys.Rewrap(wrapped, next); err != nil {
			return nil, fault.Integrity("a data key does not open under the root key")
		}
		rewrapped = append(rewrapped, wrapped...)
	}
	return rewrapped, nil
}

// Rekey takes one step in re-encrypting a table under a new data key, rewriting about budget bytes,
// and reports whether the table is done. The table remembers how far it got, so the steps may be
// separate transactions with other writes between them, and an interrupted run goes on where it was.
// It is for [Store.Rewrite].
func (tx *Tx) Rekey(id TableID, budget uint64) (done bool, err error) {
	t, err := tx.findTable(id)
	if err != nil || t == nil || len(t.key) == 0 {
		return err == nil, err
	}
	d := t.descriptor
	if len(d.oldKeys) == 0 {
		d.oldKeys, d.rekeyFrom = d.key, nil
		if d.key, err = tx.keys.NewDataKey(); err != nil {
			return false, err
		}
	}
	if len(d.rekeyFrom) == 0 {
		// The edits are few, so the first step takes them all.
		if d.inbox, _, err = tx.rewrite(t.inboxTree, d.key, nil, d.inbox.Bytes+1); err != nil {
			return false, err
		}
		if d.delta, _, err = tx.rewrite(t.deltaTree, d.key, nil, d.delta.Bytes+1); err != nil {
			return false, err
		}
	}
	if d.base, d.rekeyFrom, err = tx.rewrite(t.baseTree, d.key, d.rekeyFrom, budget); err != nil {
		return false, err
	}
	if done = d.rekeyFrom == nil; done {
		d.oldKeys = nil
	}
	if err := tx.flushPages(); err != nil {
		return false, err
	}
	return done, tx.describe(id, d)
}

// Rekeying reports whether a table may still have pages under an old key.
func (v *View) Rekeying(id TableID) (bool, error) {
	t, err := v.findTable(id)
	return t != nil && len(t.oldKeys) > 0, err
}

// rewrite writes leaves again under a key, with the paths to them, by setting an entry of each to
// the value that it has. It returns where to go on, or nil at the end.
func (tx *Tx) rewrite(t *tree.Tree, wrappedKey, from []byte, budget uint64) (tree.Root, []byte, error) {
	var touched []tree.Entry
	var next []byte
	var taken uint64
	for walk := t.Leaves(from, false); taken < budget; next = walk.Limit() {
		leaf, ok, err := walk.Next()
		if err != nil {
			return tree.Root{}, nil, err
		}
		if !ok {
			break
		}
		first, found, err := t.Range(leaf.First, nil, false).Next()
		if err == nil && !found {
			err = fault.Integrity("a leaf is empty")
		}
		if err != nil {
			return tree.Root{}, nil, err
		}
		touched, taken = append(touched, first), taken+leaf.Bytes
	}
	root, err := tx.apply(t, wrappedKey, touched)
	return root, next, err
}
