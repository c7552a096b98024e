package pipeline

import (
	"slices"

	"example.com/qshield/mongoquery/internal/language/expr"
	"example.com/qshield/mongoquery/internal/language/project"
	"example.com/qshield/mongoquery/value"
)

// A note says where in a find's result to put one of the fields that a Source appends.
type note struct {
	path   []string
	source string
}

// splitNotes takes {$meta: "indexKey"} and {$meta: "recordId"} out of a find's projection.
func splitNotes(projection value.Doc) (rest value.Doc, notes []note) {
	rest = projection
	for name, spec := range projection.All() {
		var source string
		switch spec.Doc().Get("$meta") {
		case value.String("indexKey"):
			source = IndexKeyField
		case value.String("recordId"):
			source = RecordIDField
		default:
			continue
		}
		// What is malformed stays, for the projection's parser to refuse.
		if path, err := expr.SplitPath(name); err == nil && spec.Doc().Len() == 1 {
			rest, notes = rest.With(name, value.Missing), append(notes, note{path, source})
		}
	}
	return rest, notes
}

func wants(notes []note, source string) bool {
	return slices.ContainsFunc(notes, func(n note) bool { return n.source == source })
}

// annotated is the projection of a find whose Source appends fields to its documents.
type annotated struct {
	projection *project.Projection
	notes      []note
	keyOnly    bool
}

func (*annotated) Name() string { return "$project" }

func (a *annotated) Apply(doc value.Doc, env *expr.Env) (value.Doc, error) {
	if a.keyOnly {
		if key := doc.Get(IndexKeyField); !key.IsMissing() {
			return key.Doc(), nil
		}
		return value.NewDoc(), nil
	}
	result, err := a.projection.Apply(doc.With(IndexKeyField, value.Missing).With(RecordIDField, value.Missing), env)
	for _, n := range a.notes {
		result = withNested(result, n.path, doc.Get(n.source))
	}
	return result, err
}
