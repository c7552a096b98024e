package store

import (
	"context"
	"errors"
	"slices"

	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/page"
	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/fault"
	"example.com/qshield/internal/protocol/pack"
	"example.com/qshield/mongoquery/errcode"
)

// A TableID names a table. No id is used twice.
type TableID uint64

// The tables that always exist, all with the layout Rows.
const (
	directory TableID = iota
	Catalog
	Sessions
	Changes
	staged

	firstTable TableID = 16
	// lastTable is never reached. It keeps a forged count of tables from wrapping round.
	lastTable TableID = 1 << 62
)

// A Layout is how a table keeps its values.
type Layout = tree.Layout

const (
	// Rows holds any bytes, under keys of any length.
	Rows = tree.Rows
	// Columns holds documents under 8-byte big-endian record numbers, split by field.
	Columns = tree.Columns
)

// A descriptor is a table's entry in the directory, encoded in the order of its fields.
type descriptor struct {
	layout Layout
	// key is the wrapped data key, under which every new page is written. While a table is being
	// re-encrypted, its leaves from rekeyFrom on may be under one of oldKeys, which are wrapped and joined.
	key, oldKeys, rekeyFrom []byte
	base, delta, inbox      tree.Root
	// drainFrom is where the delta is next moved into the base.
	drainFrom []byte
	// ceiling is the greatest start that a key in the pages has had. A rising _id is above it, and so
	// is found free without a page being opened.
	ceiling []byte
}

func startOf(key []byte) []byte { return key[:min(len(key), 32)] }

func (d descriptor) encode() []byte {
	b := pack.Number(make([]byte, 0, 256), uint64(d.layout))
	b = pack.Bytes(pack.Bytes(pack.Bytes(b, d.key), d.oldKeys), d.rekeyFrom)
	return pack.Bytes(pack.Bytes(d.inbox.Append(d.delta.Append(d.base.Append(b))), d.drainFrom), d.ceiling)
}

func decodeDescriptor(b []byte) (descriptor, error) {
	r := pack.NewReader(b)
	d := descriptor{
		layout: Layout(r.Number()), key: r.Bytes(), oldKeys: r.Bytes(), rekeyFrom: r.Bytes(),
		base: tree.ReadRoot(&r), delta: tree.ReadRoot(&r), inbox: tree.ReadRoot(&r), drainFrom: r.Bytes(), ceiling: r.Bytes(),
	}
	if r.End() != nil {
		return descriptor{}, fault.Integrity("a table's descriptor is malformed")
	}
	return d, nil
}

// A table reads the pages of one version of a table.
type table struct {
	descriptor
	view                           *View
	cache                          *page.Cache
	baseTree, deltaTree, inboxTree *tree.Tree
	// expected are the keys from [View.Expect] that have not been prefetched.
	expected      [][]byte
	expectedLater func() [][]byte
}

func (v *View) newTable(d descriptor, cache *page.Cache) *table {
	t := &table{descriptor: d, view: v, cache: cache}
	t.baseTree, t.deltaTree, t.inboxTree = tree.New(t, d.layout, d.base), tree.New(t, Rows, d.delta), tree.New(t, Rows, d.inbox)
	missed := t.missed
	t.baseTree.OnMiss, t.deltaTree.OnMiss, t.inboxTree.OnMiss = missed, missed, missed
	return t
}

// editTrees returns the trees that hold edits, newest first.
func (t *table) editTrees() [2]*tree.Tree { return [...]*tree.Tree{t.inboxTree, t.deltaTree} }

func (t *table) trees() [3]*tree.Tree { return [...]*tree.Tree{t.inboxTree, t.deltaTree, t.baseTree} }

// Cache implements tree.Pages.
func (t *table) Cache() (context.Context, *page.Cache, error) {
	t.view.keyring.Lock()
	defer t.view.keyring.Unlock()
	if t.view.keys == nil {
		return nil, nil, errOutsideRequest()
	}
	return t.view.ctx, t.cache, nil
}

// OpenPage implements tree.Pages.
func (t *table) OpenPage(first []byte, buffer *page.Buffer) (*page.Page, error) {
	key, err := t.view.dataKey(t.key)
	if err != nil {
		return nil, err
	}
	p, err := page.Open(key, first, buffer)
	if err == nil {
		if buffer == nil { // A lookup's page goes with its request.
			t.view.noteOpened(p)
		}
		return p, nil
	}
	for wrapped := range slices.Chunk(t.oldKeys, keys.WrappedSize) {
		if key, err = t.view.dataKey(wrapped); err != nil {
			return nil, err
		}
		if p, err = page.Open(key, first, buffer); err == nil {
			break
		}
	}
	return p, err
}

// noteOpened keeps the size of the largest page. Leaves are opened on several cores, and a lost update is no harm.
func (v *View) noteOpened(p *page.Page) {
	if size := int64(p.Size()); size > v.largest.Load() {
		v.largest.Store(size)
	}
}

// LargestPage returns the size of the largest page that the view's scans have opened. A paused one may keep that much.
func (v *View) LargestPage() int64 { return v.largest.Load() }

// get looks a key up in the table's pages.
func (t *table) get(key []byte) ([]byte, bool, error) {
	for _, edits := range t.editTrees() {
		e, found, err := edits.Get(key)
		if err != nil {
			return nil, false, err
		}
		if found {
			return valueOf(fromDelta(e))
		}
	}
	e, found, err := t.baseTree.Get(key)
	return e.Value, found, err
}

// GetFields is [View.Get] of a document for a caller who needs only the top-level fields that keep accepts.
// The document may have the others too.
func (v *View) GetFields(id TableID, key []byte, keep func(name string) bool) ([]byte, bool, error) {
	t, err := v.table(id)
	if err != nil {
		return nil, false, err
	}
	t.baseTree.Fields = keep
	defer func() { t.baseTree.Fields = nil }()
	return v.Get(id, key)
}

// dataKey returns the handle of a table's key. The directory's descriptor has an empty one.
func (v *View) dataKey(wrapped []byte) (*keys.Data, error) {
	v.keyring.Lock()
	root := v.keys
	v.keyring.Unlock()
	if root == nil {
		return nil, errOutsideRequest()
	}
	key, err := root.DataKey(wrapped)
	if errors.Is(err, keys.ErrOpen) {
		return nil, fault.Integrity("a data key does not open under the root key")
	}
	return key, err
}

func errOutsideRequest() error {
	return errcode.New(errcode.InternalError, "a snapshot was read outside a request")
}
