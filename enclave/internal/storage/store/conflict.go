package store

import (
	"hash/maphash"
	"slices"
)

// windowKeys bounds the hashes that are kept for drafts to be validated against. A draft that is so slow
// that they pass it runs again.
const windowKeys = 4 << 20

// A keySet is hashes of prefixed keys, in order once it is sealed. A collision costs a needless retry.
type keySet []uint64

func (s keySet) sealed() keySet {
	slices.Sort(s)
	return slices.Compact(s)
}

func (s keySet) has(hash uint64) bool {
	_, found := slices.BinarySearch(s, hash)
	return found
}

func (s keySet) meets(other keySet) bool {
	if len(s) > len(other) {
		s, other = other, s
	}
	return slices.ContainsFunc(s, other.has)
}

// A footprint says which other transactions one conflicts with. It loses to any that was handed over
// since it began, and has changed a key that it needs.
type footprint struct {
	needs, changes keySet
	// tables stand for every key of the tables that it changes, other than the built-in ones.
	tables keySet
}

func (s *Store) hash(prefixedKey []byte) uint64 { return maphash.Bytes(s.seed, prefixedKey) }

// Depend makes a transaction run again if another changes the key first. The key need not be one that is
// stored. A nil key stands for every key of the table. Outside [Store.Write] it does nothing.
func (v *View) Depend(id TableID, key []byte) {
	if v.footprint != nil {
		v.footprint.needs = append(v.footprint.needs, v.store.hash(prefixed(id, key)))
	}
}

// Touch counts as a change to a key for the transactions that depend on it, and stores nothing.
func (tx *Tx) Touch(id TableID, key []byte) {
	if tx.footprint != nil {
		tx.footprint.changes = append(tx.footprint.changes, tx.store.hash(prefixed(id, key)))
	}
}

// Claim is Depend and Touch: of two transactions that overlap and claim a key, one runs again. Put and
// Delete claim their keys.
func (tx *Tx) Claim(id TableID, key []byte) {
	if !tx.owns(id) {
		tx.Depend(id, key)
		tx.Touch(id, key)
	}
}

// closeFootprint adds the keys of the buffer.
func (tx *Tx) closeFootprint() {
	var updated keySet
	for _, u := range tx.updates {
		updated = append(updated, tx.store.hash(u.key))
	}
	updated = updated.sealed()
	f := tx.footprint
	for _, t := range tx.buffer.tables {
		if tx.owns(t.id) {
			continue
		}
		if tx.Touch(t.id, nil); t.id >= firstTable {
			f.tables = append(f.tables, f.changes[len(f.changes)-1])
		}
		t.each(func(key []byte) {
			hash := tx.store.hash(key)
			if f.changes = append(f.changes, hash); !updated.has(hash) {
				f.needs = append(f.needs, hash)
			}
		})
	}
	f.needs, f.changes = f.needs.sealed(), f.changes.sealed()
}

// validate reports whether none of the changes conflicts, and notes which updates they make stale.
func (tx *Tx) validate(others []keySet) bool {
	for _, changes := range others {
		if changes.meets(tx.footprint.needs) {
			return false
		}
		for i, u := range tx.updates {
			tx.updates[i].stale = u.stale || changes.has(tx.store.hash(u.key))
		}
	}
	return true
}

// A window numbers the transactions as they are handed over, and keeps the changes of those that came
// after the oldest running draft began. With no draft it is empty.
type window struct {
	first   uint64 // the number of changes[0]
	changes []keySet
	keys    int
	drafts  map[uint64]int // by the number of the first transaction that they do not see
}

func (w *window) next() uint64 { return w.first + uint64(len(w.changes)) }

func (w *window) enter() { w.drafts[w.next()]++ }

func (w *window) leave(began uint64) {
	if w.drafts[began]--; w.drafts[began] == 0 {
		delete(w.drafts, began)
		w.trim()
	}
}

func (w *window) add(changes keySet) {
	w.changes, w.keys = append(w.changes, changes), w.keys+len(changes)
	w.trim()
}

func (w *window) trim() {
	for len(w.changes) > 0 && (w.drafts[w.first] == 0 || w.keys > windowKeys) {
		w.first, w.keys, w.changes = w.first+1, w.keys-len(w.changes[0]), w.changes[1:]
	}
	if len(w.changes) == 0 {
		w.changes = nil
	}
}

// since returns the changes from a number on, unless some are forgotten. They may be read without the lock.
func (w *window) since(number uint64) ([]keySet, bool) {
	if number < w.first {
		return nil, false
	}
	return w.changes[number-w.first:], true
}
