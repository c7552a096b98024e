package importer

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"example.com/qshield/internal/owner"
	"example.com/qshield/internal/owner/source"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// asideDB holds the collections that --drop builds. Beside its target, one would be open to users who
// have a grant on the whole database but a narrower one on the target.
const asideDB = "qshield_import"

type namespace struct{ db, collection string }

func (n namespace) String() string { return n.db + "." + n.collection }

func (n namespace) command(name string, fields ...value.Field) value.Doc {
	return owner.Command(n.db, name, value.String(n.collection), fields...)
}

func (j *job) target() namespace { return namespace{j.from.DB, j.from.Name} }

// describe returns what listCollections says of a name, or nil if there is no such collection.
func (j *job) describe(ctx context.Context, n namespace) (found value.Doc, err error) {
	filter := value.NewDoc(value.F("name", value.String(n.collection)))
	err = owner.Each(ctx, j.runner, owner.Command(n.db, "listCollections", value.Int32(1), value.F("filter", filter.Value())), func(info value.Doc) error {
		found = info
		return nil
	})
	return found, err
}

func uuidOf(info value.Doc) (uuid [16]byte) {
	_, id := info.At("info.uuid").Binary()
	copy(uuid[:], id)
	return uuid
}

func fieldsOf(doc value.Doc) (fields []value.Field) {
	for name, v := range doc.All() {
		fields = append(fields, value.F(name, v))
	}
	return fields
}

func drop(ctx context.Context, runner owner.Runner, n namespace) error {
	_, err := runner.Run(ctx, n.command("drop"))
	if errcode.Of(err) == errcode.NamespaceNotFound {
		return nil
	}
	return err
}

// isRefusal tells the enclave's answer to a command from a failure that may pass.
func isRefusal(err error) bool {
	switch errcode.Of(err) {
	case 0, errcode.InternalError, errcode.ChecksumMismatch, errcode.HostUnreachable, errcode.OutOfDiskSpace, errcode.WriteConflict:
		return false
	default:
		return true
	}
}

// omit reports a definition that the enclave has refused, and returns any other error.
func (j *job) omit(what string, err error) error {
	if !isRefusal(err) {
		return err
	}
	j.saved.Omissions++
	j.observer.Omission(j.from.Label, fmt.Errorf("%s is left out: %w", what, err))
	return nil
}

// create makes the collection or view, unless it is there. It reports whether records are to follow.
func (j *job) create(ctx context.Context) (ready bool, err error) {
	existing, err := j.describe(ctx, j.target())
	if isRefusal(err) {
		return false, final("%v: %w", j.target(), err)
	} else if err != nil {
		return false, err
	}
	isView := j.from.Open == nil
	switch wasView := existing.Get("type").Str() == "view"; {
	case existing != nil && wasView != isView:
		return false, final("%v is a %s, which an import does not replace with something else; drop it first", j.target(), existing.Get("type").Str())
	case existing == nil && j.options.Mode == Delete:
		return false, final("there is no collection %v to delete from", j.target())
	case j.options.Drop:
		if err := drop(ctx, j.runner, j.into); err != nil {
			return false, err
		}
	case existing != nil:
		if !j.from.Definition.IsEmpty() {
			j.observer.Note(j.from.Label, fmt.Sprintf("%v exists and keeps its own options; --drop replaces it", j.target()))
		}
		j.saved.Target = uuidOf(existing)
		return !isView, nil
	}
	options := fieldsOf(j.from.Definition)
	_, err = j.runner.Run(ctx, j.into.command("create", options...))
	switch {
	case err == nil || errcode.Of(err) == errcode.NamespaceExists:
	case options != nil:
		return false, j.omit(j.target().String(), err)
	case isRefusal(err):
		return false, final("%v: %w", j.target(), err)
	default:
		return false, err
	}
	created, err := j.describe(ctx, j.into)
	j.saved.Target = uuidOf(created)
	return err == nil && !isView, err
}

func (j *job) buildIndexes(ctx context.Context) error {
	for _, spec := range j.from.Indexes {
		name := spec.Get("name").Str()
		if name == "_id_" || spec.Get("clustered").Truthy() || j.options.Mode == Delete {
			continue
		}
		if j.from.Definition.Has("collation") && !spec.Has("collation") { // it would inherit the collection's
			spec = spec.With("collation", value.NewDoc(value.F("locale", value.String("simple"))).Value())
		}
		_, err := j.runner.Run(ctx, j.into.command("createIndexes", value.F("indexes", value.NewArray(spec.Value()).Value())))
		if err := j.omit("the index "+name, err); err != nil {
			return err
		}
	}
	for _, spec := range j.from.SearchIndexes {
		if err := j.omit("the search index "+spec.Get("name").Str(), j.buildSearchIndex(ctx, spec)); err != nil {
			return err
		}
	}
	return nil
}

// buildSearchIndex accepts an index that is there already, as createIndexes does by itself.
func (j *job) buildSearchIndex(ctx context.Context, spec value.Doc) error {
	exists := j.options.Mode == Delete
	err := owner.Each(ctx, j.runner, j.into.command("aggregate", value.F("pipeline", source.ListSearchIndexes.Value()), value.F("cursor", value.NewDoc().Value())),
		func(listed value.Doc) error {
			exists = exists || bytes.Equal(source.SearchIndex(listed), spec)
			return nil
		})
	if err == nil && !exists {
		_, err = j.runner.Run(ctx, j.into.command("createSearchIndexes", value.F("indexes", value.NewArray(spec.Value()).Value())))
	}
	return err
}

// complete builds the indexes, and puts a collection that was built aside in its place.
func (j *job) complete(ctx context.Context) error {
	if !j.indexesWait {
		if err := j.buildIndexes(ctx); err != nil {
			return err
		}
	}
	if j.into == j.target() {
		return nil
	}
	if j.saved.Written == 0 && (j.saved.Read > 0 || j.from.Definition == nil) {
		return finalError{errors.New("there is no record to replace the collection with")}
	}
	_, err := j.runner.Run(ctx, owner.Command("admin", "renameCollection", value.String(j.into.String()),
		value.F("to", value.String(j.target().String())), value.F("dropTarget", value.Bool(true))))
	if isRefusal(err) {
		return finalError{err}
	} else if err != nil {
		return err
	}
	renamed, err := j.describe(ctx, j.target())
	j.saved.Target = uuidOf(renamed)
	return err
}
