package store

import (
	"encoding/binary"
	"slices"

	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
	"example.com/qshield/mongoquery/errcode"
)

// maxWriteBytes bounds what one transaction writes to tables that others can see, since it holds all of that.
const maxWriteBytes = 4 * MaxDraftBytes

// A Tx writes on top of a state, and sees its own writes.
type Tx struct {
	View
	private bool // a Draft, which never writes pages
	progress

	// basis is the last group in the state that it began on, if that was not committed.
	basis       *group
	basisStamp  Stamp
	basisConfig *Config
	// epoch and number are the store's and its window's as it began, and pinned is the commit that it holds.
	epoch, number, pinned uint64
	users                 int
	// retried, rewriting and alone are as its writer's.
	retried, rewriting, alone bool

	bulk       bool
	handedOver func()
	// held is how much of the buffer the last spill left there, and freed what [Tx.Frees] was told.
	held, freed int
	// created are the pieces that it has written.
	created []link.Address
	staging staging
	fold    *fold
	// broken is the failure that left its pages half written.
	broken error
}

// progress is what a savepoint restores beside the state. Its lists only grow.
type progress struct {
	dirty bool
	// own are the tables that it created, and dropped the others that it removes.
	own, dropped []TableID
	dead         []link.Address
	updates      []update
	stamped      []stampedPut
	adopted      []*staging
}

// Retried reports whether an earlier run of the transaction has lost a conflict. It should then leave
// out optional work, which could make it lose again.
func (tx *Tx) Retried() bool { return tx.retried }

// ExpectBulk says that the transaction adds many keys which others are unlikely to write. Its edits may
// then go straight to pages, which spares writing them twice but is wasted on a conflict.
func (tx *Tx) ExpectBulk() { tx.bulk = true }

// OnHandOver has start called if this run is the one that takes effect, before the wait for its commit.
func (tx *Tx) OnHandOver(start func()) { tx.handedOver = start }

// Written returns about how many bytes of edits the transaction holds.
func (tx *Tx) Written() int { return tx.buffer.size }

func (tx *Tx) owns(id TableID) bool { return slices.Contains(tx.own, id) }

// CreateTable adds an empty table with a data key of its own.
func (tx *Tx) CreateTable(layout Layout) (TableID, error) {
	key, err := tx.keys.NewDataKey()
	if err != nil {
		return 0, err
	}
	id := TableID(tx.NextNumber(directory, uint64(tx.nextTable-1)))
	tx.nextTable, tx.own = id+1, append(tx.own, id)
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
	if !tx.owns(id) && !tx.rewriting {
		tx.dropped = append(tx.dropped, id) // a fold may yet change its pages
	} else if tx.dead, err = t.addresses(tx.dead); err != nil {
		return err
	}
	delete(tx.tables, id)
	return tx.Delete(directory, tree.RecordKey(uint64(id)))
}

func (t *table) addresses(dst []link.Address) ([]link.Address, error) {
	all := dst
	for _, pages := range t.trees() {
		var err error
		if all, err = pages.Addresses(all); err != nil {
			return dst, err
		}
	}
	return all, nil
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
	switch size := tx.buffer.size; {
	case tx.private && size > MaxDraftBytes:
		return errcode.New(errcode.TransactionTooLarge, "a transaction may write at most %d MiB", MaxDraftBytes>>20)
	case size > maxWriteBytes:
		return errcode.New(errcode.TransactionTooLarge, "a write that has to be atomic may change at most %d MiB", maxWriteBytes>>20)
	case !tx.private && size > tx.held+tx.store.options.BufferBytes:
		return tx.Spill()
	default:
		return nil
	}
}

// A Savepoint is a state that a Tx can return to.
type Savepoint struct {
	state    state
	progress progress
	created  int
}

// Savepoint marks the present state. It makes the next few writes cost some microseconds more.
func (tx *Tx) Savepoint() Savepoint {
	saved := tx.state
	saved.buffer = tx.buffer.fork()
	return Savepoint{saved, tx.progress, len(tx.created)}
}

// Rollback undoes the writes since the savepoint.
func (tx *Tx) Rollback(to Savepoint) {
	tx.state, tx.progress, tx.tables = to.state, to.progress, nil
	tx.buffer = to.state.buffer.fork()
	tx.dead, tx.held = append(slices.Clip(tx.dead), tx.created[to.created:]...), min(tx.held, tx.buffer.size)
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
