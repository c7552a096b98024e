package store

import (
	"sync"

	"example.com/qshield/enclave/internal/storage/tree"
)

// Counters, the order of change events and record numbers are shared by all writers of a table. These
// methods let them all use those without conflicting.

// An update is a change to a key that is made to whatever value it has when the transaction is handed over.
type update struct {
	key    []byte // prefixed
	change func(old []byte) []byte
	// stale says that another transaction has changed the key since this one began.
	stale bool
}

func (u update) apply(old []byte) tree.Entry {
	val := u.change(old)
	return tree.Entry{Key: u.key, Value: val, Deleted: val == nil}
}

// Update changes a key that many transactions share, such as a counter, without their conflicting. Nil
// stands for no value. Change may be called again while other writers wait, so it must be quick and pure.
// The transaction must not also Put or Delete the key.
func (tx *Tx) Update(id TableID, key []byte, change func(old []byte) []byte) error {
	old, _, err := tx.Get(id, key)
	if err != nil {
		return err
	}
	u := update{key: prefixed(id, key), change: change}
	if !tx.private {
		tx.updates = append(tx.updates, u)
	}
	return tx.edit(u.apply(old))
}

type stampedPut struct {
	table TableID
	key   func(Stamp) []byte
	value []byte
}

// PutStamped sets a new key that is made from the stamp of the transaction's commit. Transactions make
// their keys one at a time, in the order in which they take effect. The Tx itself does not see it.
func (tx *Tx) PutStamped(id TableID, key func(Stamp) []byte, val []byte) {
	tx.stamped, tx.dirty = append(tx.stamped, stampedPut{id, key, val}), true
}

func (tx *Tx) stampedBytes() (total int) {
	for _, p := range tx.stamped {
		total += len(p.value)
	}
	return total
}

// numbers are the last that each table has given out in this boot.
type numbers struct {
	mu   sync.Mutex
	last map[TableID]uint64
}

// NextNumber returns a number above last that no other transaction gets for the table. One that is not
// committed leaves a gap.
func (tx *Tx) NextNumber(id TableID, last uint64) uint64 {
	if tx.private || tx.owns(id) {
		return last + 1
	}
	n := &tx.store.numbers
	n.mu.Lock()
	defer n.mu.Unlock()
	last = max(last, n.last[id]) + 1
	n.last[id] = last
	return last
}

func (n *numbers) forget(tables []TableID) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, id := range tables {
		delete(n.last, id)
	}
}
