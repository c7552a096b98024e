package pipeline

import (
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

// checkMetadata is CheckMeta for a pipeline, in which a stage that makes new documents ends the
// metadata of its input.
func checkMetadata(stages []stage.Stage, provider *match.Filter) error {
	for i, s := range stages {
		if m, ok := s.(*stage.Match); ok && m.Filter.Provides() != 0 {
			provider = m.Filter
		}
		if err := CheckMeta(optimize.Metadata(stages[i:i+1]), provider); err != nil {
			return err
		}
		switch s.(type) {
		case *stage.Group, *stage.Count, *stage.BucketAuto, *stage.Facet:
			provider = nil
		}
	}
	return nil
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
// reads it.
func (r *runner) chainWithMeta(in Stream, stages []stage.Stage) Stream {
	last := len(stages)
	for last > 0 && optimize.Metadata(stages[last-1:last]) == 0 {
		last--
	}
	for i, s := range stages[:last] {
		switch s := s.(type) {
		case stage.Transform:
			apply := func(doc value.Doc) (value.Doc, error) { return s.Apply(doc, r.env) }
			if i < last-1 {
				apply = keepingMeta(apply)
			}
			in = r.each(in, apply)
		case *stage.Redact:
			in = r.each(in, keepingMeta(r.redactor(s)))
		case *stage.Facet:
			in = r.facet(in, s, r.chainWithMeta)
		default:
			in = r.operator(in, s)
		}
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
