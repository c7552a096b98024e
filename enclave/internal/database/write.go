package database

import (
	"cmp"

	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A writer changes the documents of a collection, and keeps its indexes in step.
type writer struct {
	*handle
	swept     bool // this request has removed expired documents
	inserted  int
	validator *validator  // nil until needed
	changes   []keyChange // buffers for the next write, one for each index
}

// Insert adds a document and returns it as the user will see it. A refused write, here or in
// Replace, has changed nothing.
func (w *writer) Insert(doc value.Doc, bypassValidator bool) (value.Doc, error) {
	if err := cmp.Or(w.require(toWrite), w.checkEvicting(len(doc))); err != nil {
		return nil, err
	}
	doc, err := w.guard.Complete(doc, nil)
	if err != nil {
		return nil, err
	}
	prepare := w.db.prepare
	if w.Kind == catalog.TimeSeries {
		prepare = w.measurement
	}
	if doc, err = prepare(doc); err != nil {
		return nil, err
	}
	if err := checkLimits(doc, errcode.BadValue); err != nil {
		return nil, err
	}
	if err := w.admit(doc, nil, bypassValidator); err != nil {
		return nil, err
	}
	if err := w.apply(0, Change{Kind: Inserted, After: doc}); err != nil {
		return nil, err
	}
	if err := w.evict(); err != nil {
		return nil, err
	}
	if w.inserted++; w.inserted%(expiredPerWrite/2) == 0 {
		if err := w.sweep(); err != nil {
			return nil, err
		}
	}
	return w.guard.Strip(doc)
}

// ClaimUpsert makes upserts with the same filter conflict, so that only one of them inserts.
func (w *writer) ClaimUpsert(filter value.Doc) {
	w.table.Tx.Claim(w.table.Entry.Table, append([]byte("upsert"), filter...))
}

// Replace puts doc in the place of a record that was just read. Fields that are hidden from the user
// stay as they are.
func (w *writer) Replace(r Record, doc value.Doc, bypassValidator bool) error {
	before, err := w.whole(r)
	if err = cmp.Or(err, w.checkEvicting(len(doc)-len(r.Doc))); err != nil {
		return err
	}
	if !value.Equal(doc.Get("_id"), r.Doc.Get("_id"), nil) {
		return errcode.New(errcode.ImmutableField, "the (immutable) field '_id' was found to have been altered")
	}
	if doc, err = w.guard.Complete(doc, before); err != nil {
		return err
	}
	if w.Kind == catalog.TimeSeries {
		if doc, err = w.measurement(doc); err != nil {
			return err
		}
	}
	if err := checkLimits(doc, errcode.UpdatedDocumentTooLarge); err != nil {
		return err
	}
	if err := w.admit(doc, before, bypassValidator); err != nil {
		return err
	}
	return w.apply(r.ID, Change{Kind: Replaced, Before: before, After: doc})
}

// Delete removes a record that was just read.
func (w *writer) Delete(r Record) error {
	before, err := w.whole(r)
	if err != nil {
		return err
	}
	return w.apply(r.ID, Change{Kind: Deleted, Before: before})
}

// whole returns the stored document of a record that the user means to change.
func (w *writer) whole(r Record) (value.Doc, error) {
	if err := w.require(toWrite); err != nil || !w.guard.HidesFields() {
		return r.Doc, err
	}
	return w.table.Indexed(r.ID)
}

func (w *writer) admit(doc, replaced value.Doc, bypassValidator bool) error {
	if !w.guard.Admits(doc) {
		return errcode.New(errcode.Unauthorized, "not authorized to write a document outside this user's row filter on %v", w.Namespace)
	}
	return w.validate(doc, replaced, bypassValidator)
}
