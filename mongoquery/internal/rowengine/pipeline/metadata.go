package pipeline

import (
	"cmp"
	"math/rand/v2"

	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/internal/language/meta"
	"example.com/qshield/mongoquery/internal/language/stage"
	"example.com/qshield/mongoquery/internal/rowengine/optimize"
	"example.com/qshield/mongoquery/value"
)

// mustBeProvided is the metadata that a query cannot read without the search that provides it. Any
// other is simply missing where nothing has set it.
const mustBeProvided = meta.TextScore | meta.GeoNearDistance | meta.GeoNearPoint

// CheckMeta fails if a query reads metadata that its filter does not provide.
func CheckMeta(read meta.Keys, filter *match.Filter) error {
	if lacking := read & mustBeProvided &^ filter.Provides(); lacking != 0 {
		return errcode.New(errcode.MetadataUnavailable, "query requires %v metadata, but it is not available", lacking)
	}
	return nil
}

// checkSearches refuses a pipeline with a search in the wrong place, or without the stage that
// provides some metadata that it reads. The provider is the filter, if any, that its input came from.
func checkSearches(stages []stage.Stage, provider *match.Filter) error {
	sorted := false
	for i, s := range stages {
		read := optimize.Metadata(stages[i : i+1])
		switch s := s.(type) {
		case *stage.Match:
			if found := s.Filter.Searches(); found != nil && i > 0 && s.Filter.Near() == nil { // $geoNear has a rule of its own
				return found[0].Search.Misplaced()
			} else if found != nil {
				provider = s.Filter
			}
		case *stage.Sort:
			sorted = true
		case *stage.Facet:
			read &^= meta.SortKey
			for _, branch := range s.Branches {
				if err := cmp.Or(refuseSearch(branch.Stages), checkSearches(branch.Stages, provider)); err != nil {
					return err
				}
			}
		}
		if read&meta.SortKey != 0 && !sorted {
			return errcode.New(errcode.BadValue, "cannot use sortKey $meta projection without a sort")
		}
		if err := CheckMeta(read, provider); err != nil {
			return err
		}
	}
	return nil
}

// refuseSearch fails if stages that get their input from other stages start with a search.
func refuseSearch(stages []stage.Stage) error {
	if m, ok := first[*stage.Match](stages); ok && m.Filter.Searches() != nil {
		return m.Filter.Searches()[0].Search.Misplaced()
	}
	return nil
}

// A setMeta is a stage that gives each document one kind of metadata.
type setMeta struct {
	key   meta.Keys
	value func(value.Doc) value.Value
}

func (setMeta) Name() string { return "$meta" }

// withStageMeta adds the stages that record what $sort and $sample know of a document, where that is read.
func withStageMeta(stages []stage.Stage) []stage.Stage {
	var result []stage.Stage
	for i, s := range stages {
		result = append(result, s)
		switch s := s.(type) {
		case *stage.Sort:
			if optimize.Metadata(stages[i+1:])&meta.SortKey != 0 {
				result = append(result, setMeta{meta.SortKey, s.Order.Values})
			}
		case *stage.Sample:
			if optimize.Metadata(stages[i+1:])&meta.RandVal != 0 {
				result = append(result, setMeta{meta.RandVal, func(value.Doc) value.Value { return value.Double(rand.Float64()) }})
			}
		}
	}
	return result
}

// withSourceFields moves the fields that a Source appends for a request into the metadata.
func (r *runner) withSourceFields(in Stream, request *Request) Stream {
	move := func(field string, key meta.Keys) {
		in = r.each(in, func(doc value.Doc) (value.Doc, error) {
			return meta.Set(doc.With(field, value.Missing), key, doc.Get(field)), nil
		})
	}
	if request.ReturnKey {
		move(IndexKeyField, meta.IndexKey)
	}
	if request.ShowRecordID {
		move(RecordIDField, meta.RecordID)
	}
	return in
}

// chainWithMeta is chain for documents that carry metadata. They keep it up to the last stage that
// reads it, or to the end if the caller reads some.
func (r *runner) chainWithMeta(in Stream, stages []stage.Stage, kept meta.Keys) Stream {
	last := len(stages)
	for kept == 0 && last > 0 && optimize.Metadata(stages[last-1:last]) == 0 {
		last--
	}
	for i, s := range stages[:last] {
		switch s := s.(type) {
		case stage.Transform:
			apply := func(doc value.Doc) (value.Doc, error) { return s.Apply(doc, r.env) }
			if i < last-1 || kept != 0 {
				apply = keepingMeta(apply)
			}
			in = r.each(in, apply)
		case setMeta:
			in = r.each(in, func(doc value.Doc) (value.Doc, error) { return meta.Set(doc, s.key, s.value(doc)), nil })
		case *stage.UnionWith:
			in = r.unionWith(in, s, optimize.Metadata(stages[i+1:])|kept)
		case *stage.Redact:
			in = r.each(in, keepingMeta(r.redactor(s)))
		case *stage.Facet:
			in = r.facet(in, s, func(in Stream, branch []stage.Stage) Stream { return r.chainWithMeta(in, withStageMeta(branch), 0) })
		default:
			in = r.operator(in, s)
		}
	}
	if kept != 0 {
		return in
	}
	return r.chain(r.each(in, func(doc value.Doc) (value.Doc, error) { return meta.Strip(doc), nil }), stages[last:])
}

// keepingMeta makes the result of a change carry the metadata of its input.
func keepingMeta(change func(value.Doc) (value.Doc, error)) func(value.Doc) (value.Doc, error) {
	return func(doc value.Doc) (value.Doc, error) {
		result, err := change(doc)
		if result == nil || err != nil {
			return nil, err
		}
		return meta.Attach(meta.Strip(result), meta.Of(doc)), nil
	}
}
