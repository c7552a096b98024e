package store

import (
	"encoding/binary"

	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// A Tx writes on top of a state, and sees its own writes.
type Tx struct {
	View
	private bool // a Draft, which never writes pages
	dirty   bool
	// created and dead are the pieces that this Tx staged and made unreachable.
	created, dead []link.Address
	staging       staging
}

// CreateTable adds an empty table with a data key of its own.
func (tx *Tx) CreateTable(layout Layout) (TableID, error) {
	key, err := tx.keys.NewDataKey()
	if err != nil {
		return 0, err
	}
	id := tx.nextTable
	tx.nextTable++
	return id, tx.describe(id, descriptor{layout: layout, key: key})
}

func (tx *Tx) describe(id TableID, d descriptor) error {
	delete(tx.tables, id)
	return tx.Put(directory, tree.RecordKey(uint64(id)), d.encode())
}

// DropTable removes a table.
func (tx *Tx) DropTable(id TableID) error {
	t, err := tx.table(id)
	if err != nil {
		return err
	}
	dead := tx.dead
	for _, pages := range t.trees() {
		if dead, err = pages.Addresses(dead); err != nil {
			return err
		}
	}
	tx.dead = dead
	delete(tx.tables, id)
	return tx.Delete(directory, tree.RecordKey(uint64(id)))
}

// Put sets a key. It copies the key and keeps val, which must not change afterwards.
func (tx *Tx) Put(id TableID, key, val []byte) error {
	return tx.edit(tree.Entry{Key: prefixed(id, key), Value: val})
}

// Delete removes a key, if it is there.
func (tx *Tx) Delete(id TableID, key []byte) error {
	return tx.edit(tree.Entry{Key: prefixed(id, key), Deleted: true})
}

func (tx *Tx) edit(e tree.Entry) error {
	tx.buffer.set(e)
	tx.dirty = true
	switch {
	case tx.private && tx.buffer.size > MaxDraftBytes:
		return errcode.New(errcode.TransactionTooLarge, "a transaction may write at most %d MiB", MaxDraftBytes>>20)
	case !tx.private && tx.buffer.size > tx.store.options.BufferBytes:
		return tx.fold()
	default:
		return nil
	}
}

// A Savepoint is a state that a Tx can return to.
type Savepoint struct {
	state         state
	dirty         bool
	created, dead int
}

// Savepoint marks the present state. It makes the next few writes cost some microseconds more.
func (tx *Tx) Savepoint() Savepoint {
	saved := tx.state
	saved.buffer = tx.buffer.fork()
	return Savepoint{state: saved, dirty: tx.dirty, created: len(tx.created), dead: len(tx.dead)}
}

// Rollback undoes the writes since the savepoint.
func (tx *Tx) Rollback(to Savepoint) {
	if !tx.private {
		tx.store.orphans = append(tx.store.orphans, tx.created[to.created:]...)
	}
	tx.state, tx.dirty, tx.tables = to.state, to.dirty, nil
	tx.buffer = to.state.buffer.fork()
	tx.created, tx.dead = tx.created[:to.created], tx.dead[:to.dead]
}

// Tables lists the tables that have pages or a data key.
func (v *View) Tables() ([]TableID, error) {
	var ids []TableID
	it := v.Range(directory, nil, nil, false)
	for it.Next() {
		ids = append(ids, TableID(binary.BigEndian.Uint64(it.Key())))
	}
	return ids, it.Err()
}

// Allotted reports whether [Tx.CreateTable] has given out an id, and so will not again.
func (v *View) Allotted(id TableID) bool { return firstTable <= id && id < v.nextTable }
