package store

import (
	"bytes"

	"example.com/qshield/enclave/internal/storage/tree"
	"example.com/qshield/internal/protocol/link"
)

// A fold is a directory whose tables hold the edits of the frozen logs, and those of the transaction that
// made it. The commit that takes it drops those logs.
type fold struct {
	directory tree.Root
	// logStart is the first commit that came after the logs froze, and overflow the pages of theirs.
	logStart uint64
	overflow []link.Address
	// whole says that the transaction has taken every log into its buffer instead. Its commit starts a new one.
	whole bool
}

// foldOn writes the logs of a frozen version and the transaction's buffer to pages. The transaction then
// reads that version, and is only to be handed over.
func (tx *Tx) foldOn(frozen state) error {
	tx.forgetTables()
	tx.directory, tx.logs, tx.pending, tx.moved = frozen.directory, frozen.logs, nil, true
	edits, err := tx.allEdits()
	if err != nil {
		return err
	}
	listed, rest := tree.Cut(edits, prefixed(directory+1, nil))
	described, err := tx.foldTables(rest)
	if err != nil {
		return err
	}
	t, err := tx.table(directory)
	if err != nil {
		return err
	}
	root, err := tx.apply(t.baseTree, nil, unprefixed(tree.Merge(listed, described)))
	if err != nil {
		return err
	}
	tx.fold, tx.dirty = &fold{directory: root, logStart: frozen.stamp.Commit + 1, overflow: frozen.overflow()}, true
	return tx.flushPages()
}

func (c contents) overflow() (addresses []link.Address) {
	for _, l := range c.logs {
		addresses = append(addresses, l.overflow...)
	}
	return addresses
}

// allEdits returns the edits of the logs and the buffer, by prefixed key.
func (v *View) allEdits() ([]tree.Entry, error) {
	edits := v.buffer.entries()
	for _, l := range v.logs {
		var older []tree.Entry
		for _, t := range l.tables {
			for c := v.logRange(l, t.id, nil, nil, false); ; {
				e, ok, err := c.Next()
				if err != nil {
					return nil, err
				}
				if !ok {
					break
				}
				e.Key = prefixed(t.id, e.Key)
				older = append(older, e)
			}
		}
		edits = tree.Merge(older, edits)
	}
	return edits, nil
}

// foldTables writes edits to the pages of their tables, and returns the edits to the directory that follow.
func (tx *Tx) foldTables(edits []tree.Entry) (described []tree.Entry, err error) {
	for len(edits) > 0 {
		id := tableOf(edits[0])
		var own []tree.Entry
		own, edits = tree.Cut(edits, prefixed(id+1, nil))
		t, err := tx.findTable(id)
		if err != nil {
			return nil, err
		}
		if t == nil { // dropped since
			continue
		}
		d, err := tx.foldTable(t, unprefixed(own))
		if err != nil {
			return nil, err
		}
		described = append(described, tree.Entry{Key: prefixed(directory, tree.RecordKey(uint64(id))), Value: d.encode()})
	}
	return described, nil
}

// Spill moves to pages the edits to the tables that the transaction has created. Nobody else sees those.
func (tx *Tx) Spill() error {
	described, err := tx.foldTables(tx.buffer.take(tx.owns))
	if err == nil {
		err = tx.flushPages()
	}
	if err != nil {
		tx.broken = err
		return err
	}
	for _, e := range described {
		tx.buffer.set(e)
	}
	tx.tables, tx.held = nil, tx.buffer.size
	return nil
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
