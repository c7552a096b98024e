package database

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/enclave/internal/database/table"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

const (
	// A collection of up to so many documents and bytes is indexed by the transaction that adds the index.
	smallDocuments, smallBytes = 1000, 1 << 20
	// A build catches up with the writers until it is at most so many documents behind, or for so many rounds.
	closeBehind, mostRounds = 200, 16
)

// An IndexBuild indexes a large collection while others write to it.
//
// A transaction that adds indexes to such a collection fails with an IndexBuild as its error. The caller
// runs that, and then the transaction again with it in [Caller.Built]. Until that commits, the indexes are
// tables that nobody else sees, so a build that fails or crashes leaves nothing.
type IndexBuild struct {
	// Table holds the collection's documents.
	Table       store.TableID
	namespace   Namespace
	definitions []*mongoquery.Index

	begin    func() (*store.Tx, error)
	follower *store.Follower
	// builder owns the tables of the indexes, which agree with the documents in seen.
	builder, seen *store.Tx
	collection    *Collection
	indexes       []table.Index
}

func (*IndexBuild) Error() string { return "the indexes have to be built first" }

// buildIndexes returns new indexes of all documents.
func (h *handle) buildIndexes(definitions []*mongoquery.Index) (indexes []catalog.Index, err error) {
	totals, err := h.table.Counters()
	if err != nil {
		return nil, err
	}
	id := h.table.Entry.Table
	h.db.env.View.Depend(id, nil)
	for _, built := range h.db.caller.Built {
		if built.Table == id && slices.EqualFunc(built.definitions, definitions, sameDefinition) {
			return built.adopt(h.db.env.Tx)
		}
	}
	if h.db.caller.InSteps && (totals.Documents > smallDocuments || totals.Bytes > smallBytes) {
		return nil, &IndexBuild{Table: id, namespace: h.Namespace, definitions: definitions}
	}
	for _, definition := range definitions {
		ix, err := h.build(definition)
		if err != nil {
			return nil, err
		}
		indexes = append(indexes, ix)
	}
	return indexes, nil
}

// sameDefinition leaves out the id of a search index, which each run of a write draws anew.
func sameDefinition(a, b *mongoquery.Index) bool {
	return bytes.Equal(a.Spec.With("id", value.Missing), b.Spec.With("id", value.Missing))
}

// Run builds the indexes, and reports how many documents it has read of how many. The caller closes the build.
func (b *IndexBuild) Run(ctx context.Context, s *store.Store, root *keys.Root, caller Caller, progress func(done, total int64)) (err error) {
	b.follower, b.begin = s.Follow(b.Table), func() (*store.Tx, error) { return s.Begin(ctx, root) }
	if b.builder, err = b.begin(); err != nil {
		return err
	}
	b.builder.Keep()
	b.seen = b.builder
	db := Write(b.builder, caller)
	if b.collection, err = db.openCollection(b.namespace, toManage); err != nil {
		return err
	}
	if b.collection == nil || b.collection.table.Entry.Table != b.Table {
		return b.aborted()
	}
	totals, err := b.collection.table.Counters()
	if err != nil {
		return err
	}
	var done int64
	db.env.Progress = func(documents int) {
		done += int64(documents)
		progress(done, totals.Documents*int64(len(b.definitions)))
	}
	db.env.Progress(0)
	for _, definition := range b.definitions {
		ix, err := b.collection.build(definition)
		if err != nil {
			return err
		}
		b.indexes = append(b.indexes, b.collection.table.Stored(ix))
	}
	for round, behind := 0, closeBehind+1; behind > closeBehind && round < mostRounds; round++ {
		if err := b.builder.Spill(); err != nil {
			return err
		}
		if behind, err = b.catchUp(); err != nil {
			return err
		}
	}
	return nil
}

func (b *IndexBuild) aborted() error {
	return errcode.New(errcode.IndexBuildAborted, "%v was dropped or renamed while its indexes were being built", b.namespace)
}

// catchUp brings the indexes to the newest state, and returns how many documents had changed.
func (b *IndexBuild) catchUp() (changed int, err error) {
	now, err := b.begin()
	if err != nil {
		return 0, err
	}
	last := b.seen
	defer last.Close()
	b.seen = now
	entry, err := catalog.Get(&now.View, b.namespace)
	if err != nil {
		return 0, err
	}
	if entry == nil || entry.Table != b.Table {
		return 0, b.aborted()
	}
	before, after := Read(&last.View, Caller{}).tableOf(entry), Read(&now.View, Caller{}).tableOf(entry)
	records := b.follower.Take(now)
	var added []addedKey
	for _, id := range records {
		old, errOld := before.Get(id)
		doc, errNew := after.Get(id)
		if err := errors.Join(errOld, errNew, b.collection.table.Interrupted()); err != nil {
			return 0, err
		}
		if added, err = b.reindex(added, id, old, doc); err != nil {
			return 0, err
		}
	}
	return len(records), b.checkUnique(added)
}

func (db *DB) tableOf(entry *catalog.Entry) *table.Table {
	return &table.Table{Env: &db.env, Entry: entry}
}

// An addedKey is one that a document has gained in a unique index.
type addedKey struct {
	index table.Index
	key   []byte
	doc   value.Doc
}

func (b *IndexBuild) reindex(added []addedKey, id uint64, old, doc value.Doc) (_ []addedKey, err error) {
	for _, ix := range b.indexes {
		var keys keyChange
		if old != nil {
			err = ix.Keys(old, &keys.before)
		}
		if doc != nil && err == nil {
			err = ix.Keys(doc, &keys.after)
		}
		if err == nil {
			err = ix.Write(id, &keys.before, &keys.after)
		}
		if err != nil {
			return nil, err
		}
		for _, key := range keys.after.List {
			if ix.IsUnique() && !keys.before.Contains(key) {
				added = append(added, addedKey{ix, key, doc})
			}
		}
	}
	return added, nil
}

// checkUnique comes after a whole round, since one document may have taken a key that another gave up.
func (b *IndexBuild) checkUnique(added []addedKey) error {
	for _, a := range added {
		holders := 0
		err := a.index.Each(mongoquery.KeysPrefixed(a.key), func([]byte, uint64) (bool, error) {
			holders++
			return holders < 2, nil
		})
		if holders > 1 {
			err = b.collection.duplicate(a.index, a.key, a.doc)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// adopt gives the indexes to a transaction that depends on the collection's documents. It began before
// this last round, and so commits only if the round has missed nothing.
func (b *IndexBuild) adopt(tx *store.Tx) (indexes []catalog.Index, err error) {
	if _, err := b.catchUp(); err != nil {
		return nil, err
	}
	for _, ix := range b.indexes {
		indexes = append(indexes, ix.Index)
	}
	return indexes, tx.Adopt(b.builder)
}

// Close drops the indexes, unless a transaction has committed them.
func (b *IndexBuild) Close() {
	if b.follower != nil {
		b.follower.Close()
	}
	if b.builder != nil {
		b.seen.Close()
		b.builder.Close()
	}
}
