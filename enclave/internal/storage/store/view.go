package store

import (
	"bytes"
	"cmp"
	"context"
	"sync"
	"sync/atomic"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/mongoquery/errcode"
)

// A View reads one consistent state. It is for one goroutine at a time, except that the leaves
// from [View.Leaves] may be opened in parallel. The bytes that it returns never change.
type View struct {
	state
	store  *Store
	ctx    context.Context // of the request that lent the keys
	tables map[TableID]*table
	missed bool
	// moved says that a fold has put the view on a later state than it was read in.
	moved   bool
	opened  *openedNodes
	largest atomic.Int64
	// footprint is nil unless the view is that of a transaction which can be handed over.
	footprint *footprint

	keyring sync.Mutex // guards keys against leaves that are being opened
	keys    *keys.Root
}

// Stamp names the state. For a Tx it names the first commit that could carry its writes.
func (v *View) Stamp() Stamp { return v.stamp }

// lock ends the request's use of the view: no key and no remembered page stays.
func (v *View) lock() {
	v.keyring.Lock()
	defer v.keyring.Unlock()
	v.forgetTables()
	v.keys, v.opened = nil, nil
}

func (v *View) forgetTables() {
	for _, t := range v.tables {
		for _, pages := range t.trees() {
			pages.Forget()
		}
	}
	v.tables = nil
}

// table returns the reader of a table that exists.
func (v *View) table(id TableID) (*table, error) {
	t, err := v.findTable(id)
	if t == nil && err == nil {
		err = errcode.New(errcode.InternalError, "table %d does not exist", id)
	}
	return t, err
}

// findTable returns nil for a table that was dropped.
func (v *View) findTable(id TableID) (*table, error) {
	if t := v.tables[id]; t != nil {
		return t, nil
	}
	d := descriptor{base: v.directory}
	if id != directory {
		encoded, found, err := v.Get(directory, tree.RecordKey(uint64(id)))
		switch {
		case err != nil:
			return nil, err
		case found:
			if d, err = decodeDescriptor(encoded); err != nil {
				return nil, err
			}
		case id < firstTable: // a built-in table gets its descriptor with its first page
			d = descriptor{}
		default:
			return nil, nil
		}
	}
	if v.tables == nil {
		v.tables = map[TableID]*table{}
	}
	v.tables[id] = v.newTable(d, v.store.cache)
	return v.tables[id], nil
}

// Get returns the value of a key.
func (v *View) Get(id TableID, key []byte) (val []byte, ok bool, err error) {
	if e, found, err := v.recent(prefixed(id, key)); err != nil {
		return nil, false, err
	} else if found {
		return valueOf(e)
	}
	t, err := v.table(id)
	if err != nil || id != directory && bytes.Compare(startOf(key), t.ceiling) > 0 {
		return nil, false, err
	}
	return t.get(key)
}

// Unchanged reports whether a key surely has the value that it had in an earlier view of the same store.
// It reads no page of the table.
func (v *View) Unchanged(since *View, id TableID, key []byte) (bool, error) {
	now, errNow := v.table(id)
	then, errThen := since.table(id)
	if err := cmp.Or(errNow, errThen); err != nil || since.moved {
		return false, err
	}
	for i, pages := range now.trees() {
		if !bytes.Equal(pages.Ref, then.trees()[i].Ref) {
			return false, nil
		}
	}
	full := prefixed(id, key)
	_, edited, err := v.recent(full)
	if !edited && err == nil { // an edit can vanish in a fold that leaves the pages as they were
		_, edited, err = since.recent(full)
	}
	return !edited, err
}

// recent returns the newest edit to a prefixed key, if no page holds that yet.
func (v *View) recent(key []byte) (e tree.Entry, found bool, err error) {
	if e, found = v.buffer.get(key); !found {
		e, found = v.pending.get(key)
	}
	for i := 0; i < len(v.logs) && !found && err == nil; i++ {
		e, found, err = v.logged(v.logs[i], tableOf(tree.Entry{Key: key}), key[prefixSize:])
	}
	return e, found, err
}

func valueOf(e tree.Entry) ([]byte, bool, error) {
	if e.Deleted {
		return nil, false, nil
	}
	return e.Value, true, nil
}

// Size returns the bytes that a table's pages take in the backend. Its newest edits may not be
// among them yet.
func (v *View) Size(id TableID) (int64, error) {
	t, err := v.table(id)
	if err != nil {
		return 0, err
	}
	return int64(t.base.Bytes + t.delta.Bytes + t.inbox.Bytes), nil
}

// Footprint returns the bytes of every page that the view reaches. Whatever else the backend holds
// is waiting to be collected.
func (v *View) Footprint() (total int64, err error) {
	tables, err := v.Tables()
	if err != nil {
		return 0, err
	}
	for _, id := range append(tables, directory) {
		size, err := v.Size(id)
		if err != nil {
			return 0, err
		}
		total += size
	}
	refs := []page.Ref{v.config.ref, v.lineage}
	for _, address := range v.overflow() {
		refs = append(refs, address[:])
	}
	for _, ref := range refs {
		note, err := v.store.cache.Read(v.ctx, ref)
		if err != nil {
			return 0, err
		}
		total += int64(len(note))
	}
	return total, nil
}

// Check reads every page that leads to or belongs to a table from the backend, past the cache, and
// reports the first that is damaged.
func (v *View) Check(id TableID) error {
	uncached := page.NewCache(v.store.backend, 0)
	for _, id := range []TableID{directory, id} {
		t, err := v.table(id)
		if err != nil {
			return err
		}
		t = v.newTable(t.descriptor, uncached)
		for _, pages := range t.trees() {
			if err := pages.Check(); err != nil {
				return err
			}
		}
	}
	return nil
}

// CheckNotes is Check for the pages that hold the configuration and the lineage.
func (v *View) CheckNotes() error {
	uncached := page.NewCache(v.store.backend, 0)
	for _, ref := range []page.Ref{v.config.ref, v.lineage} {
		if _, err := uncached.Read(v.ctx, ref); err != nil {
			return err
		}
	}
	return nil
}
