package session

import (
	"bytes"
	"cmp"
	"context"

	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/keys"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
	"example.com/qshield/policy"
)

// CommitCommand is the command name in the record of a committed transaction.
const CommitCommand = "commitTransaction"

func conflict() error {
	return errcode.New(errcode.WriteConflict, "write conflict: another operation changed what this transaction writes; retry the transaction")
}

// unrestricted returns a caller who sees whole documents. A transaction's changes hold those, and
// passed the user's grants when they were made.
func unrestricted(caller database.Caller) database.Caller {
	caller.User, caller.KeepExpired, caller.KeepEmptyTimestamps, caller.Work = &policy.User{Admin: true}, true, true, nil
	return caller
}

// Write runs one statement's work on the draft. It fails at the first document that another open
// transaction has written, or that has changed since the snapshot.
func (t *Transaction) Write(ctx context.Context, s *store.Store, root *keys.Root, caller database.Caller,
	work func(*database.DB, *history.Packer) error,
) error {
	newest, err := s.Read(ctx, root)
	if err != nil {
		return err
	}
	defer newest.Close()
	current := database.Read(&newest.View, unrestricted(caller))
	changes := &history.Packer{Emit: func(chunk history.Chunk) error { return t.keep(root, chunk) }}
	caller.KeepExpired = true
	caller.Observe = func(change *database.Change) error {
		if change.Expired { // the commit removes such a document again, if it is still in the way
			return nil
		}
		if change.Kind == database.Created {
			t.created = append(t.created, change.UUID)
		}
		if err := t.reserve(current, change); err != nil {
			return err
		}
		return changes.Add(change)
	}
	db := database.Write(&t.Draft.Tx, caller)
	if err := work(db, changes); err != nil {
		return err
	}
	return cmp.Or(db.Flush(), changes.Flush())
}

func (t *Transaction) reserve(current *database.DB, change *database.Change) error {
	id := idOf(change)
	if id.IsMissing() {
		return nil
	}
	first, err := t.table.claim(t, value.AppendKey(append([]byte(change.Namespace.String()), 0), id, nil))
	if !first {
		return err
	}
	collection, err := current.Collection(change.Namespace)
	if err == nil {
		_, err = unchanged(collection, change)
	}
	return err
}

func idOf(change *database.Change) value.Value {
	return cmp.Or(change.After.Get("_id"), change.Before.Get("_id"))
}

// unchanged returns the record that a change applies to, if it is as the transaction found it.
func unchanged(collection *database.Collection, change *database.Change) (record database.Record, err error) {
	if collection != nil {
		record, _, err = collection.ByID(idOf(change))
	}
	if err == nil && !bytes.Equal(record.Doc, change.Before) {
		err = conflict()
	}
	return record, err
}

// Replay repeats the transaction's changes on the newest state, and tells changes of them.
func (t *Transaction) Replay(tx *store.Tx, root *keys.Root, caller database.Caller, changes *history.Packer) error {
	caller.Observe = changes.Add
	r := replay{db: database.Write(tx, unrestricted(caller)), created: map[[16]byte]bool{}}
	for _, sealed := range t.sealedChunks {
		chunk, err := store.OpenHeld(root, sealed)
		if err != nil {
			return err
		}
		if err := cmp.Or(caller.Interrupt(), changes.Begin(history.Chunk(chunk).Cause())); err != nil {
			return err
		}
		for _, change := range history.Chunk(chunk).Changes() {
			switch err := r.apply(&change); errcode.Of(err) {
			case errcode.DuplicateKey, errcode.NamespaceExists, errcode.CommandNotSupportedOnView:
				return conflict() // the draft had no such obstacle
			default:
				if err != nil {
					return err
				}
			}
		}
	}
	return r.db.Flush()
}

type replay struct {
	db *database.DB
	// created holds the UUIDs that the draft gave to new collections. The real ones differ.
	created map[[16]byte]bool
}

func (r *replay) apply(change *database.Change) error {
	if change.Kind == database.Created {
		r.created[change.UUID] = true
		return r.db.Create(change.Namespace, change.Detail)
	}
	collection, err := r.db.Writable(change.Namespace, false)
	if err != nil {
		return err
	}
	if collection == nil || collection.UUID != change.UUID && !r.created[change.UUID] {
		return conflict()
	}
	switch change.Kind {
	case database.IndexesCreated:
		var specs []value.Doc
		for _, spec := range change.Detail.Get("indexes").Array().All() {
			specs = append(specs, spec.Doc())
		}
		_, err = r.db.CreateIndexes(change.Namespace, specs)
		return err
	case database.Inserted:
		_, err = collection.Insert(change.After, true)
		return err
	}
	record, err := unchanged(collection, change)
	switch {
	case err != nil:
		return err
	case change.Kind == database.Deleted:
		return collection.Delete(record)
	}
	return collection.Replace(record, change.After, true)
}
