package index

import (
	"slices"
	"strconv"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/embedding"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/value"
)

const vectorKind = "vectorSearch"

// vectorIndex is the method of search indexes of the type vectorSearch. A document with a vector has
// one key: a BSON document with the code of each vector, under the position of its field.
type vectorIndex struct{ *embedding.Definition }

// NewSearchIndex checks a definition from createSearchIndexes. The index's Spec has the fields name,
// id and version as given, and definition.
func NewSearchIndex(name, id string, version int64, definition value.Doc) (*Index, error) {
	if err := CheckName(name); err != nil {
		return nil, err
	}
	return Load(value.NewDoc(
		value.F("key", value.NewDoc(value.F("_vectors", value.String(vectorKind))).Value()), value.F("name", value.String(name)),
		value.F("id", value.String(id)), value.F("version", value.Int(version)), value.F("definition", definition.Value()),
	))
}

func normalizeVector(value.Doc) (value.Doc, error) {
	return nil, cannotCreate("a vector index is made by createSearchIndexes, not by createIndexes")
}

func loadVector(ix *Index) (method, error) {
	definition, err := embedding.ParseDefinition(ix.Spec.Get("definition").Doc())
	return vectorIndex{definition}, err
}

// IsSearch reports whether this is a search index. Such indexes have names of their own, and no
// query but a search uses them. A document has one key at most, which is itself a document, and
// which is to be stored by record number.
func (ix *Index) IsSearch() bool {
	_, ok := ix.method.(vectorIndex)
	return ok
}

func (ix vectorIndex) keys(doc value.Doc, into *Keys) error {
	var codes value.Builder
	vector, _ := into.scratch.(embedding.Vector)
	for i := range ix.Vectors {
		var ok bool
		if vector, ok = ix.Vectors[i].In(doc, vector); ok {
			codes.Add(strconv.Itoa(i), value.Binary(0, embedding.AppendCode(nil, vector)))
		}
	}
	if into.scratch, into.buffer = vector, codes.Doc(); value.Doc(into.buffer).IsEmpty() {
		into.buffer = nil
		return nil
	}
	return into.add(0)
}

func (ix vectorIndex) reads(path string) bool {
	return slices.ContainsFunc(ix.Paths(), func(own string) bool { return overlaps(own, path) })
}

// The planner of ordinary queries never gets a search index, so it calls none of these.

func (vectorIndex) keyValue(value.Doc, []byte) (value.Doc, error) { return nil, nil }
func (vectorIndex) scans(*match.Filter, bool) []*Scan             { return nil }
func (vectorIndex) hinted(*Query) (*Path, error)                  { return nil, errVectorHint() }

func errVectorHint() error {
	return errcode.New(errcode.BadValue, "$vectorSearch and a hint are not allowed in the same query")
}

// planVector is the planner of $vectorSearch. As in MongoDB, an unknown index finds nothing. A hidden
// field counts as absent from the definition.
func planVector(_ []*Index, node *match.Filter, q *Query) (*Path, error) {
	s := &vectorSearch{VectorSearch: node.Search.(*match.VectorSearch), scored: q.Meta&meta.VectorSearchScore != 0, need: q.need}
	p := &Path{Search: s, Filter: q.Filter.Replacing(node, nil)}
	if q.Hint.Type() == value.TypeString || !q.Hint.Doc().IsEmpty() {
		return nil, errVectorHint()
	}
	at := slices.IndexFunc(q.SearchIndexes, func(ix *Index) bool { return ix.Name == s.VectorSearch.Index })
	isHidden := func(path string) bool {
		return slices.ContainsFunc(q.HiddenFields, func(hidden string) bool { return within(path, hidden) })
	}
	if at < 0 || isHidden(s.Path) {
		return p, nil
	}
	definition := q.SearchIndexes[at].method.(vectorIndex)
	position := slices.IndexFunc(definition.Vectors, func(f embedding.Field) bool { return f.Path == s.Path })
	if position < 0 {
		if !slices.ContainsFunc(definition.Vectors, func(f embedding.Field) bool { return !isHidden(f.Path) }) {
			return p, nil // nothing of the index is visible
		}
		return nil, errcode.New(errcode.UnknownError, "%s is not indexed as vector", s.Path)
	}
	for leaf := range s.Among.Leaves {
		if isHidden(leaf.Path) || !slices.Contains(definition.Filters, leaf.Path) {
			return nil, errcode.New(errcode.UnknownError, "Path '%s' needs to be indexed as filter", leaf.Path)
		}
	}
	s.index, s.field, s.column = q.SearchIndexes[at], &definition.Vectors[position], strconv.Itoa(position)
	return p, s.field.Check(s.Vector)
}
