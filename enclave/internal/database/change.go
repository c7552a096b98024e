package database

import (
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/value"
)

// A ChangeKind says what a [Change] did.
type ChangeKind uint8

// The kinds of change.
const (
	Inserted        ChangeKind = iota + 1 // After
	Replaced                              // Before and After
	Deleted                               // Before
	Created                               // Detail is the options
	Modified                              // Detail is what collMod was given, and StateBefore
	Dropped                               // a collection or a view
	Renamed                               // To; Detail is {dropTarget: UUID} if that was replaced
	DroppedDatabase                       // Namespace has no collection
	IndexesCreated                        // Detail is {indexes: [specifications]}
	IndexesDropped                        // Detail is {indexes: [specifications]}
)

// A Change is one change to a document or to the catalog. It holds whole documents, so it must pass
// through [DB.Guard] before a user sees any of it. Changes to system collections are not reported.
type Change struct {
	Kind      ChangeKind
	Namespace Namespace
	// UUID is zero for a view or a database.
	UUID          [16]byte
	Before, After value.Doc
	To            Namespace
	Detail        value.Doc
	// Expired marks a deletion that a TTL index made, and not the user.
	Expired bool
}

// StateBefore is the field of a change's Detail that has the options which collMod found.
const StateBefore = "stateBeforeChange"

// modification returns the change that collMod is about to make. index is the specification that it changes, or nil.
func (h *handle) modification(given, index value.Doc) Change {
	var options value.Builder
	if !h.table.Entry.IsView() {
		options.Add("uuid", value.Binary(mongoquery.UUIDSubtype, h.UUID[:]))
	}
	options.AddAll(h.table.Entry.Options)
	before := value.NewDoc(value.F("collectionOptions", options.Doc().Value()))
	if index != nil {
		before = before.With("indexOptions", index.With("v", value.Missing).With("key", value.Missing).With("name", value.Missing).Value())
	}
	return Change{Kind: Modified, Detail: given.With(StateBefore, before.Value())}
}

func (db *DB) report(change Change) error {
	if db.caller.Observe == nil || catalog.IsSystem(change.Namespace) {
		return nil
	}
	reported := change // only this copy escapes to the heap
	return db.caller.Observe(&reported)
}

func (h *handle) report(change Change) error {
	if h.Kind == catalog.TimeSeries && change.Kind <= Deleted { // as in MongoDB, measurements make no events
		return nil
	}
	change.Namespace, change.UUID = h.Namespace, h.UUID
	return h.db.report(change)
}

func (h *handle) reportIndexes(kind ChangeKind, indexes []catalog.Index) error {
	if len(indexes) == 0 {
		return nil
	}
	var specs value.ArrayBuilder
	for _, ix := range indexes {
		specs.Add(ix.Spec.Value())
	}
	return h.report(Change{Kind: kind, Detail: value.NewDoc(value.F("indexes", specs.Array().Value()))})
}
