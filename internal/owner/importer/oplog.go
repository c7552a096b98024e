package importer

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/internal/owner/record"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// maxUncommitted bounds the entries of transactions that are held until their commit is read.
const maxUncommitted = 256 << 20

// A replay applies a dump's oplog, the writes that were made while its collections were being copied.
// A collection may hold the result of an entry already, so applying one twice must do no harm. That also
// lets an interrupted replay start again from the top. Only the final state is sure to satisfy the unique
// indexes, so all indexes are built last.
type replay struct {
	runner   owner.Runner
	observer Observer
	// collections holds the indexes that each is to have.
	collections map[namespace]*source.Collection
	// uncommitted holds the operations of open transactions, by session.
	uncommitted map[string][]value.Array
	held        int
}

// An unreplayable is the reason why one entry is left out.
type unreplayable struct{ error }

func cannot(format string, args ...any) error { return unreplayable{fmt.Errorf(format, args...)} }

// replayOplog returns how many entries and indexes it has had to leave out.
func replayOplog(ctx context.Context, runner owner.Runner, from *source.Source, observer Observer) (omissions int64, err error) {
	r := &replay{runner: runner, observer: observer, collections: map[namespace]*source.Collection{}, uncommitted: map[string][]value.Array{}}
	for _, c := range from.Collections {
		r.collections[namespace{c.DB, c.Name}] = new(*c)
	}
	in, err := from.Oplog.Open(ctx)
	if err != nil {
		return 0, err
	}
	var entries int64
	err = record.Each(in, func(rec record.Record) error {
		entries++
		err := r.apply(ctx, slices.Clone(rec.Doc))
		if errors.As(err, new(unreplayable)) || isRefusal(err) {
			omissions++
			observer.Problem(in.Place(rec.Line), fmt.Errorf("not replayed: %w", err))
			return nil
		}
		return err
	})
	if err = errors.Join(in.Locate(err), in.Close()); err != nil {
		return omissions, err
	}
	observer.Note(from.Oplog.Label, fmt.Sprintf("%d oplog entries replayed", entries-omissions))
	if len(r.uncommitted) > 0 {
		observer.Note(from.Oplog.Label, fmt.Sprintf("%d transactions had not committed when the dump ended, and are left out", len(r.uncommitted)))
	}
	for _, n := range slices.SortedFunc(maps.Keys(r.collections), func(a, b namespace) int { return strings.Compare(a.String(), b.String()) }) {
		j := &job{runner: runner, from: r.collections[n], observer: observer, into: n}
		if err := j.buildIndexes(ctx); err != nil {
			return omissions, err
		}
		omissions += j.saved.Omissions
	}
	return omissions, nil
}

func (r *replay) apply(ctx context.Context, entry value.Doc) error {
	db, name, _ := strings.Cut(entry.Get("ns").Str(), ".")
	n, op, o := namespace{db, name}, entry.Get("op").Str(), entry.Get("o").Doc()
	switch {
	case op == "n":
		return nil
	case op == "c":
		return r.command(ctx, db, entry)
	case source.IsServersOwn(db, ""):
		return nil
	case name == "system.views":
		return r.view(ctx, db, op, o)
	case name == "system.indexes" && op == "i":
		_, indexed, _ := strings.Cut(o.Get("ns").Str(), ".")
		r.addIndex(namespace{db, indexed}, o)
		return nil
	case strings.HasPrefix(name, bucket.Prefix):
		return cannot("it changes a bucket of the time-series collection %s.%s, which is not kept in buckets here", db, name[len(bucket.Prefix):])
	case source.IsServersOwn(db, name):
		r.observer.Note("the oplog", fmt.Sprintf("%v belongs to the server, and is left out", n))
		return nil
	case op == "u" && entry.Get("o2").Doc().Has("_id"):
		return r.update(ctx, n, byID(entry.Get("o2").Doc()), o)
	case op == "i" && o.Has("_id"):
		return r.write(ctx, n, "update", value.F("q", byID(o)), value.F("u", o.Value()), value.F("upsert", value.Bool(true)))
	case op == "d" && o.Has("_id"):
		return r.write(ctx, n, "delete", value.F("q", byID(o)), value.F("limit", value.Int32(1)))
	default:
		return cannot("it is of the unknown kind %.20q, or names no _id", op)
	}
}

func byID(doc value.Doc) value.Value {
	filter, _ := keyFilter(doc, []string{"_id"})
	return filter.Value()
}

// write runs an update or a delete of one statement.
func (r *replay) write(ctx context.Context, n namespace, command string, statement ...value.Field) error {
	fields := []value.Field{value.F(command+"s", value.NewArray(value.NewDoc(statement...).Value()).Value())}
	if command == "update" {
		fields = append(fields, value.F("bypassDocumentValidation", value.Bool(true)), keepEmptyTimestamps)
	}
	reply, err := r.runner.Run(ctx, n.command(command, fields...))
	// A path that cannot be set has been replaced by a later entry, whose result the dump has.
	if refusal := reply.At("writeErrors.0").Doc(); refusal != nil && errcode.Code(refusal.Get("code").Int32()) != errcode.PathNotViable {
		return cannot("%v: %s", n, refusal.Get("errmsg").Str())
	}
	return err
}

// update applies a replacement, $set and $unset, or the diff that servers write since 5.0.
func (r *replay) update(ctx context.Context, n namespace, filter value.Value, change value.Doc) error {
	if version, _ := change.Get("$v").Whole(); version == 2 && !change.Has("_id") {
		reply, err := r.runner.Run(ctx, n.command("find", value.F("filter", filter), value.F("singleBatch", value.Bool(true))))
		stored := reply.At("cursor.firstBatch.0")
		if stored.IsMissing() { // a later entry has deleted it
			return err
		}
		if stored, err = applyDiff(stored, change.Get("diff").Doc()); err != nil {
			return unreplayable{err}
		}
		change = stored.Doc()
	} else if !change.Has("_id") {
		change = change.With("$v", value.Missing)
	}
	return r.write(ctx, n, "update", value.F("q", filter), value.F("u", change.Value()))
}

// view applies a write to the list of views.
func (r *replay) view(ctx context.Context, db, op string, o value.Doc) error {
	_, name, _ := strings.Cut(o.Get("_id").Str(), ".")
	n := namespace{db, name}
	if strings.HasPrefix(o.Get("viewOn").Str(), bucket.Prefix) { // the entry that creates the buckets says so
		return nil
	}
	if err := drop(ctx, r.runner, n); err != nil || op == "d" {
		return err
	}
	_, err := r.runner.Run(ctx, n.command("create", fieldsOf(o.With("_id", value.Missing))...))
	return err
}

// transaction applies the operations of an applyOps entry, or holds them until their commit.
func (r *replay) transaction(ctx context.Context, name string, entry value.Doc) (err error) {
	o, session := entry.Get("o").Doc(), string(entry.Get("lsid").Doc())
	parts := append(r.uncommitted[session], o.Get("applyOps").Array())
	if o.Get("partialTxn").Truthy() || o.Get("prepare").Truthy() {
		if r.uncommitted[session], r.held = parts, r.held+len(o.Get("applyOps").Array()); r.held > maxUncommitted {
			return fmt.Errorf("the oplog's open transactions are larger than %d MiB", maxUncommitted>>20)
		}
		return nil
	}
	for _, part := range r.uncommitted[session] {
		r.held -= len(part)
	}
	if delete(r.uncommitted, session); name == "abortTransaction" {
		return nil
	}
	for _, part := range parts {
		for _, operation := range part.All() {
			failure := r.apply(ctx, operation.Doc())
			if failure != nil && !errors.As(failure, new(unreplayable)) && !isRefusal(failure) {
				return failure
			}
			if err == nil {
				err = failure
			}
		}
	}
	return err
}
