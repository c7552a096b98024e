package database

import (
	"example.com/qshield/enclave/internal/database/catalog"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// Insert adds a document and returns it as the user will see it. A refused write, here or in
// [Collection.Replace], has changed nothing.
func (c *Collection) Insert(doc value.Doc, bypassValidator bool) (value.Doc, error) {
	if err := c.require(toWrite); err != nil {
		return nil, err
	}
	doc, err := c.guard.Complete(doc, nil)
	if err != nil {
		return nil, err
	}
	if doc, err = c.db.prepare(doc); err != nil {
		return nil, err
	}
	if err := checkLimits(doc, errcode.BadValue); err != nil {
		return nil, err
	}
	if err := c.admit(doc, nil, bypassValidator); err != nil {
		return nil, err
	}
	if err := c.apply(0, Change{Kind: Inserted, After: doc}); err != nil {
		return nil, err
	}
	if c.inserted++; c.inserted%(expiredPerWrite/2) == 0 {
		if err := c.sweep(); err != nil {
			return nil, err
		}
	}
	return c.guard.Strip(doc)
}

// Replace puts doc in the place of a record that was just read. Fields that are hidden from the user
// stay as they are.
func (c *Collection) Replace(r Record, doc value.Doc, bypassValidator bool) error {
	before, err := c.whole(r)
	if err != nil {
		return err
	}
	if !value.Equal(doc.Get("_id"), r.Doc.Get("_id"), nil) {
		return errcode.New(errcode.ImmutableField, "the (immutable) field '_id' was found to have been altered")
	}
	if doc, err = c.guard.Complete(doc, before); err != nil {
		return err
	}
	if err := checkLimits(doc, errcode.UpdatedDocumentTooLarge); err != nil {
		return err
	}
	if err := c.admit(doc, before, bypassValidator); err != nil {
		return err
	}
	return c.apply(r.ID, Change{Kind: Replaced, Before: before, After: doc})
}

// Delete removes a record that was just read.
func (c *Collection) Delete(r Record) error {
	before, err := c.whole(r)
	if err != nil {
		return err
	}
	return c.apply(r.ID, Change{Kind: Deleted, Before: before})
}

// whole returns the stored document of a record that the user means to change.
func (c *Collection) whole(r Record) (value.Doc, error) {
	if err := c.require(toWrite); err != nil || !c.guard.HidesFields() {
		return r.Doc, err
	}
	return c.indexed(r.ID)
}

func (c *Collection) admit(doc, replaced value.Doc, bypassValidator bool) error {
	if !c.guard.Admits(doc) {
		return errcode.New(errcode.Unauthorized, "not authorized to write a document outside this user's row filter on %v", c.Namespace)
	}
	return c.validate(doc, replaced, bypassValidator)
}

// A keyChange is the keys of one document in one index, before and after a write.
type keyChange struct{ before, after mongoquery.IndexKeys }

// apply makes a change to a record, or to a new one if id is zero, unless an index refuses it.
func (c *Collection) apply(id uint64, change Change) error {
	// An expired document in the way is removed by a nested call, which must not get this memory.
	keys := c.changes
	if c.changes = nil; len(keys) != len(c.entry.Indexes) {
		keys = make([]keyChange, len(c.entry.Indexes))
	}
	for i, ix := range c.entry.Indexes {
		if err := c.planKeys(ix, &change, &keys[i]); err != nil {
			return err
		}
	}
	totals, err := c.totals()
	if err != nil {
		return err
	}
	c.dirty, c.changes = true, keys
	totals.Bytes += int64(len(change.After) - len(change.Before))
	if change.Before == nil {
		totals.LastRecord++
		totals.Documents++
		id = totals.LastRecord
	}
	if change.After == nil {
		totals.Documents--
		err = c.db.tx.Delete(c.entry.Table, recordKey(id))
	} else {
		err = c.db.tx.Put(c.entry.Table, recordKey(id), change.After)
	}
	if err != nil {
		return err
	}
	for i, ix := range c.entry.Indexes {
		if err := c.writeKeys(ix, id, &keys[i]); err != nil {
			return err
		}
	}
	return c.report(change)
}

// planKeys finds a change's keys in one index, and checks that the new ones are free.
func (c *Collection) planKeys(ix catalog.Index, change *Change, keys *keyChange) error {
	keys.before.List, keys.after.List, keys.after.Multikey = keys.before.List[:0], keys.after.List[:0], 0
	if ix.IsID() && change.Kind == Replaced {
		return nil
	}
	if change.Before != nil {
		if err := ix.Keys(change.Before, &keys.before); err != nil {
			return err
		}
	}
	if change.After == nil {
		return nil
	}
	if err := ix.Keys(change.After, &keys.after); err != nil {
		return c.discreet(ix, err)
	}
	for _, key := range keys.after.List {
		if ix.RefusesDuplicates() && !keys.before.Contains(key) {
			if err := c.claim(ix, key, change.After); err != nil {
				return err
			}
		}
	}
	return nil
}

// claim checks that no document has a key of a unique index. One that has expired is removed.
func (c *Collection) claim(ix catalog.Index, key []byte, doc value.Doc) error {
	evict := func(_ []byte, id uint64) (bool, error) {
		removed, err := c.removeIfExpired(id)
		if !removed && err == nil {
			err = c.duplicate(ix, key, doc)
		}
		return true, err
	}
	if !ix.IsID() {
		return c.eachKey(ix, mongoquery.KeysPrefixed(key), evict)
	}
	id, taken, err := c.recordOfID(key)
	if taken {
		_, err = evict(key, id)
	}
	return err
}

// duplicate returns the error for a key that is taken. It quotes only the document that asks for it.
func (c *Collection) duplicate(ix catalog.Index, key []byte, doc value.Doc) error {
	fields, err := ix.KeyValue(doc, key)
	if err != nil {
		return err
	}
	refusal := errcode.New(errcode.DuplicateKey, "E11000 duplicate key error collection: %v index: %s dup key: %v", c.Namespace, ix.Name, fields)
	refusal.Details = value.NewDoc(value.F("keyPattern", ix.Pattern.Value()), value.F("keyValue", fields.Value()))
	return c.discreet(ix, refusal)
}

// discreet leaves only the code of an error from an index that reads hidden fields.
func (c *Collection) discreet(ix catalog.Index, err error) error {
	if c.guard.ShowsIndex(ix.Index) {
		return err
	}
	return errcode.New(errcode.Of(err), "an index of %v refuses the document", c.Namespace)
}

func (c *Collection) writeKeys(ix catalog.Index, id uint64, keys *keyChange) error {
	for _, key := range keys.before.List {
		if !keys.after.Contains(key) {
			rowKey, _ := indexRow(ix, key, id)
			if err := c.db.tx.Delete(ix.Table, rowKey); err != nil {
				return err
			}
		}
	}
	for _, key := range keys.after.List {
		if !keys.before.Contains(key) {
			rowKey, rowValue := indexRow(ix, key, id)
			if err := c.db.tx.Put(ix.Table, rowKey, rowValue); err != nil {
				return err
			}
		}
	}
	if keys.after.Multikey&^ix.Multikey == 0 {
		return nil
	}
	ix.Multikey |= keys.after.Multikey
	return c.save()
}
