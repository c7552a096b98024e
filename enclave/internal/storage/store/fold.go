package store

import (
	"bytes"
	"errors"

	"example.com/qshield/enclave/internal/storage/tree"
)

// pending returns the edits of the log and the buffer, by prefixed key.
func (s *state) pending() []tree.Entry {
	return tree.Merge(s.log.Entries(0, s.log.Len()), s.buffer.entries())
}

// fold moves every pending edit into pages. If it fails, the Tx is as it was.
func (tx *Tx) fold() error {
	before := tx.Savepoint()
	root, err := tx.foldTables()
	if err == nil {
		err = tx.flushPages()
	}
	if err != nil {
		err = errors.Join(err, tx.awaitPages())
		tx.staging = staging{}
		tx.Rollback(before)
		return err
	}
	tx.directory, tx.log, tx.buffer, tx.tables = root, tree.Block{}, buffer{}, nil
	return nil
}

// foldTables returns the directory's new root.
func (tx *Tx) foldTables() (tree.Root, error) {
	listed, rest := tree.Cut(tx.pending(), prefixed(directory+1, nil))
	var described []tree.Entry
	for len(rest) > 0 {
		id := tableOf(rest[0])
		var edits []tree.Entry
		edits, rest = tree.Cut(rest, prefixed(id+1, nil))
		t, err := tx.findTable(id)
		if err != nil {
			return tree.Root{}, err
		}
		if t == nil { // dropped since
			continue
		}
		d, err := tx.foldTable(t, unprefixed(edits))
		if err != nil {
			return tree.Root{}, err
		}
		described = append(described, tree.Entry{Key: tree.RecordKey(uint64(id)), Value: d.encode()})
	}
	t, err := tx.table(directory)
	if err != nil {
		return tree.Root{}, err
	}
	return tx.apply(t.baseTree, nil, tree.Merge(unprefixed(listed), described))
}

// unprefixed takes the table id off each key, in place.
func unprefixed(edits []tree.Entry) []tree.Entry {
	for i := range edits {
		edits[i].Key = edits[i].Key[prefixSize:]
	}
	return edits
}

func (tx *Tx) foldTable(t *table, edits []tree.Entry) (d descriptor, err error) {
	d = t.descriptor
	if len(d.key) == 0 {
		if d.key, err = tx.keys.NewDataKey(); err != nil {
			return descriptor{}, err
		}
	}
	if last := startOf(edits[len(edits)-1].Key); bytes.Compare(last, d.ceiling) > 0 {
		d.ceiling = last
	}
	held, err := t.holds(edits)
	if err != nil {
		return descriptor{}, err
	}
	if held {
		d.inbox, err = tx.apply(t.inboxTree, d.key, deltaEdits(edits))
		return d, err
	}
	waiting, err := tx.emptyInbox(t)
	if err != nil {
		return descriptor{}, err
	}
	d.inbox = tree.Root{}
	plan, err := t.route(tree.Merge(waiting, edits))
	if err != nil {
		return descriptor{}, err
	}
	d.drainFrom = plan.drainFrom
	if d.base, err = tx.apply(t.baseTree, d.key, plan.base); err != nil {
		return descriptor{}, err
	}
	d.delta, err = tx.apply(t.deltaTree, d.key, plan.delta)
	return d, err
}

// emptyInbox returns the edits of a table's inbox, whose pages are dead from then on.
func (tx *Tx) emptyInbox(t *table) (edits []tree.Entry, err error) {
	for c := (deltaCursor{t.inboxTree.Range(nil, nil, false)}); ; {
		e, ok, err := c.Next()
		if err != nil {
			return nil, err
		}
		if !ok {
			break
		}
		edits = append(edits, e)
	}
	tx.dead, err = t.inboxTree.Addresses(tx.dead)
	return edits, err
}

func (tx *Tx) apply(t *tree.Tree, wrappedKey []byte, edits []tree.Entry) (tree.Root, error) {
	key, err := tx.dataKey(wrappedKey)
	if err != nil {
		return tree.Root{}, err
	}
	return t.Apply(edits, sink{tx, key})
}
