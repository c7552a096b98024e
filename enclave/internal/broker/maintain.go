package broker

import (
	"context"
	"slices"

	"example.com/qshield/enclave/internal/command"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/enclave/internal/storage/store"
	"example.com/qshield/internal/protocol/charter"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// rekeyBytes is what one step of re-encryption rewrites.
const rekeyBytes = 2 << 20

// rekey takes one step on the first table after "after", and reports the last table that is done.
func (q *query) rekey(ctx context.Context, r *command.Request) (value.Doc, error) {
	var after int64
	finished := false
	err := q.write(ctx, r, q.store.Rewrite, func(tx *store.Tx) error {
		after, _ = r.Command.Get("after").Whole()
		tables, err := tablesNamed(&tx.View, r)
		if err != nil {
			return err
		}
		next, _ := slices.BinarySearch(tables, store.TableID(after+1))
		if finished = next == len(tables); finished {
			return nil
		}
		done, err := rekeyStep(tx, tables[next], r.Command.Get("begunOnly").Truthy())
		if done {
			after = int64(tables[next])
		}
		return err
	})
	return value.NewDoc(value.F("done", value.Bool(finished)), value.F("after", value.Int64(after))), err
}

func rekeyStep(tx *store.Tx, id store.TableID, begunOnly bool) (done bool, err error) {
	if begun, err := tx.Rekeying(id); err != nil || begunOnly && !begun {
		return err == nil, err
	}
	return tx.Rekey(id, rekeyBytes)
}

// tablesNamed returns, in order, the tables of the collection that a rekey command names, or all.
func tablesNamed(view *store.View, r *command.Request) ([]store.TableID, error) {
	name := r.Command.Get(charter.Rekey)
	if name.Type() != value.TypeString {
		return view.Tables()
	}
	ns := database.Namespace{DB: r.Command.Get("$db").Str(), Collection: name.Str()}
	c, err := database.Read(view, database.Caller{User: r.User, Now: r.Now, Expiry: r.Expiry}).Collection(ns)
	if err != nil {
		return nil, err
	}
	if c == nil {
		return nil, errcode.New(errcode.NamespaceNotFound, "there is no collection %s.%s", ns.DB, ns.Collection)
	}
	tables, err := c.Tables()
	slices.Sort(tables)
	return tables, err
}

// check reads what belongs to no collection. The validate command checks those.
func (q *query) check(ctx context.Context, r *command.Request) (value.Doc, error) {
	// Then the backend has no other pages than those in use. What makes this fail is reported below, or is no damage.
	_ = q.store.FinishUpkeep(ctx, r.Keys)
	snapshot, err := q.store.Read(ctx, r.Keys)
	if err != nil {
		return nil, err
	}
	defer snapshot.Close()
	q.answer.Head = snapshot.Stamp()
	var damaged value.ArrayBuilder
	var inUse, history int64
	measure := func() (err error) {
		if inUse, err = snapshot.Footprint(); err == nil {
			history, err = snapshot.Size(store.Changes)
		}
		return err
	}
	for _, part := range []struct {
		name  string
		check func() error
	}{
		{"the policy", snapshot.CheckNotes},
		{"the log", snapshot.CheckLog},
		{"the list of tables", measure},
		{"the catalog", func() error { return snapshot.Check(store.Catalog) }},
		{"the record of retryable writes", func() error { return snapshot.Check(store.Sessions) }},
		{"the change history", func() error { return snapshot.Check(store.Changes) }},
	} {
		switch err := part.check(); {
		case errcode.Of(err) == errcode.ChecksumMismatch:
			damaged.Add(value.String(part.name + ": " + err.Error()))
		case err != nil:
			return nil, err
		}
	}
	return value.NewDoc(value.F("damaged", damaged.Array().Value()), value.F("bytes", value.Int64(inUse)), value.F("historyBytes", value.Int64(history))), nil
}
