package store

import (
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/fault"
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

// ChangeDeployment puts the head under another deployment key. SetConfig must follow.
func (tx *Tx) ChangeDeployment(next Deployment) (err error) {
	tx.deployment = next
	tx.lineage, err = tx.replaceNote(tx.lineage, tx.store.lineage.Encode())
	return err
}

func (tx *Tx) replaceNote(old page.Ref, data []byte) (page.Ref, error) {
	notes := sink{tx, tx.deployment.Key}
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
// directory. The new keys must stay whole until Write returns.
func (tx *Tx) ChangeRoot(next *Keys) error {
	var described []tree.Entry
	it := tx.Range(directory, nil, nil, false)
	for it.Next() {
		d, err := decodeDescriptor(it.Value())
		if err != nil {
			return err
		}
		for _, wrapped := range []*[]byte{&d.key, &d.oldKey} {
			if len(*wrapped) == 0 {
				continue
			}
			key, err := tx.dataKey(*wrapped)
			if err != nil {
				return err
			}
			*wrapped = next.root.Wrap(dataKeyPurpose, key)
		}
		described = append(described, tree.Entry{Key: prefixed(directory, it.Key()), Value: d.encode()})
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
	tx.keys, tx.keyID, tx.directory, tx.dirty = next, next.id, tree.Root{}, true
	for _, e := range described {
		tx.buffer.set(e)
	}
	return nil
}

// Rekey takes one step in re-encrypting a table under a new data key, rewriting about budget bytes,
// and reports whether the table is done. The table remembers how far it got, so the steps may be
// separate transactions with other writes between them, and an interrupted run goes on where it was.
func (tx *Tx) Rekey(id TableID, budget uint64) (done bool, err error) {
	t, err := tx.findTable(id)
	if err != nil || t == nil || len(t.key) == 0 {
		return err == nil, err
	}
	d := t.descriptor
	if len(d.oldKey) == 0 {
		d.key, d.oldKey, d.rekeyFrom = tx.keys.newDataKey(), d.key, nil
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
		d.oldKey = nil
	}
	if err := tx.flushPages(); err != nil {
		return false, err
	}
	return done, tx.describe(id, d)
}

// Rekeying reports whether a table's re-encryption has begun and not ended.
func (v *View) Rekeying(id TableID) (bool, error) {
	t, err := v.findTable(id)
	return t != nil && len(t.oldKey) > 0, err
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
