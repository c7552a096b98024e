package importer

import (
	"context"
	"maps"
	"slices"
	"strings"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/bucket"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// command applies an oplog entry that holds a command.
func (r *replay) command(ctx context.Context, db string, entry value.Doc) error {
	o := entry.Get("o").Doc()
	name, argument := o.First()
	n, rest := namespace{db, argument.Str()}, o.With(name, value.Missing)
	switch {
	case name == "applyOps" || name == "commitTransaction" || name == "abortTransaction":
		return r.transaction(ctx, name, entry)
	case strings.HasPrefix(n.collection, bucket.Prefix):
		return cannot("it is the command %s on the time-series collection %s.%s", name, db, n.collection[len(bucket.Prefix):])
	case source.IsServersOwn(db, n.collection) && name != "renameCollection":
		return nil
	}
	switch name {
	case "startIndexBuild", "abortIndexBuild":
	case "createIndexes":
		r.addIndex(n, rest)
	case "commitIndexBuild":
		for _, index := range rest.Get("indexes").Array().All() {
			r.addIndex(n, index.Doc())
		}
	case "dropIndexes", "deleteIndexes":
		r.takeIndexes(n, rest.Get("index").Str())
	case "create":
		return r.create(ctx, n, rest.With("idIndex", value.Missing).With("temp", value.Missing))
	case "collMod":
		return r.modify(ctx, n, rest)
	case "drop":
		r.observer.Note("the oplog", n.String()+" is dropped")
		delete(r.collections, n)
		return drop(ctx, r.runner, n)
	case "dropDatabase":
		r.observer.Note("the oplog", "the database "+db+" is dropped")
		maps.DeleteFunc(r.collections, func(n namespace, _ *source.Collection) bool { return n.db == db })
		_, err := r.runner.Run(ctx, owner.Command(db, name, value.Int32(1)))
		return err
	default: // a rename above all, since nothing says under which name the dump has found the collection
		return cannot("it is the command %.40q; dump again when no such command runs", name)
	}
	return nil
}

func (r *replay) collection(n namespace) *source.Collection {
	if r.collections[n] == nil {
		r.collections[n] = &source.Collection{DB: n.db, Name: n.collection, Label: n.String()}
	}
	return r.collections[n]
}

func (r *replay) create(ctx context.Context, n namespace, options value.Doc) error {
	r.collection(n).Definition = options
	_, err := r.runner.Run(ctx, n.command("create", fieldsOf(options)...))
	if errcode.Of(err) == errcode.NamespaceExists {
		return nil
	}
	return err
}

func (r *replay) addIndex(n namespace, index value.Doc) {
	index, notes := source.ModernIndex(index, false)
	for _, note := range notes {
		r.observer.Note(n.String(), note)
	}
	r.takeIndexes(n, index.Get("name").Str())
	r.collection(n).Indexes = append(r.collection(n).Indexes, index)
}

// takeIndexes removes the index of a name, or all for "*", from those that are to be built.
func (r *replay) takeIndexes(n namespace, name string) (taken value.Doc) {
	c := r.collection(n)
	c.Indexes = slices.DeleteFunc(slices.Clone(c.Indexes), func(index value.Doc) bool {
		if name == "*" || index.Get("name").Str() == name {
			taken = index
			return true
		}
		return false
	})
	return taken
}

// modify applies a collMod, whose change to an index waits for that index to be built.
func (r *replay) modify(ctx context.Context, n namespace, changes value.Doc) error {
	if change := changes.Get("index").Doc(); change != nil {
		if index := r.takeIndexes(n, change.Get("name").Str()); index != nil {
			for name, v := range change.All() {
				index = index.With(name, v)
			}
			r.addIndex(n, index)
		}
	}
	_, err := r.runner.Run(ctx, n.command("collMod", fieldsOf(changes.With("index", value.Missing))...))
	if errcode.Of(err) == errcode.NamespaceNotFound { // a later entry has dropped it
		return nil
	}
	return err
}
