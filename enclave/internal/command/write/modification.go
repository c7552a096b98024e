package write

import (
	"slices"

	"example.com/qshield/enclave/internal/command/call"
	"example.com/qshield/enclave/internal/command/history"
	"example.com/qshield/enclave/internal/database"
	"example.com/qshield/mongoquery"
	"example.com/qshield/mongoquery/errcode"
	"example.com/qshield/mongoquery/value"
)

// A modification is operators, a replacement or a pipeline, for the documents of a selection.
type modification struct {
	*selection
	// update is nil for a pipeline.
	update          *mongoquery.Update
	pipeline        mongoquery.PipelineUpdate
	bypassValidator bool
}

// newModification parses spec, with the options that its statement has.
func newModification(c *call.Call, s *selection, statement value.Doc, spec value.Value) (*modification, error) {
	m := &modification{selection: s, bypassValidator: c.Arg("bypassDocumentValidation").Truthy()}
	if statement.Get("upsert").Truthy() && usesExpr(s.request.Filter) {
		return nil, errcode.New(errcode.QueryFeatureNotAllowed, "$expr is not allowed in the query predicate for an upsert")
	}
	var filters value.Array
	if given := statement.Get("arrayFilters"); !given.Array().IsEmpty() {
		filters = value.NewArray(mongoquery.ListArgument(given)...)
	}
	var err error
	switch isPipeline := spec.Type() == value.TypeArray; {
	case isPipeline && !filters.IsEmpty():
		return nil, errcode.New(errcode.FailedToParse, "arrayFilters may not be specified for pipeline-style updates")
	case isPipeline:
		if m.pipeline, err = mongoquery.ParsePipelineUpdate(spec.Array(), s.scope); err != nil {
			return nil, err
		}
		return m, s.begin(history.Cause{})
	case !statement.Get("c").IsNullish():
		return nil, errcode.New(51198, "constant values may only be specified for pipeline updates")
	}
	if m.update, err = mongoquery.ParseUpdate(spec.Doc(), filters, s.scope); err != nil {
		return nil, err
	}
	if m.update.IsReplacement() {
		return m, s.begin(history.Cause{Replacement: true})
	}
	// An operator sees a hidden field as missing, so $unset on one would report success and do nothing.
	if slices.ContainsFunc(c.User.Access(s.namespace.DB, s.namespace.Collection).Hidden, m.update.Touches) {
		return nil, errcode.New(errcode.Unauthorized, "not authorized to update a hidden field, or a field that holds one")
	}
	return m, s.begin(history.Cause{Operators: spec.Doc(), ArrayFilters: filters})
}

func (s *selection) begin(cause history.Cause) error {
	s.cause = cause
	return s.Changes.Begin(cause)
}

func usesExpr(filter *mongoquery.Filter) bool {
	return filter != nil && (filter.Op == mongoquery.OpExpr || slices.ContainsFunc(filter.Children, usesExpr))
}

// apply updates a record, and returns its new document and whether that differs.
func (m *modification) apply(record database.Record) (doc value.Doc, modified bool, err error) {
	update, position, env := m.update, mongoquery.NoPosition, m.request.Env
	switch {
	case update == nil:
		doc, err = m.pipeline.Apply(record.Doc, env)
		update = mongoquery.Replacement(doc, env.Context)
	case update.IsPositional():
		position, _, err = m.request.Filter.Position(record.Doc, env)
	}
	if err != nil {
		return nil, false, err
	}
	if doc, modified, err = update.Apply(record.Doc, position); err != nil || !modified {
		return record.Doc, false, err
	}
	return doc, true, m.collection.Replace(record, doc, m.bypassValidator)
}

// upsert inserts the document for a filter that matched none, and returns it.
func (m *modification) upsert() (value.Doc, error) {
	doc, err := m.newDocument()
	if err != nil {
		return nil, err
	}
	collection, err := m.Writable(m.namespace, true)
	if err != nil {
		return nil, err
	}
	collection.ClaimUpsert(m.query)
	return collection.Insert(doc, m.bypassValidator)
}

func (m *modification) newDocument() (value.Doc, error) {
	if m.update != nil {
		return m.update.Upsert(m.request.Filter)
	}
	seed, err := mongoquery.UpsertSeed(m.request.Filter)
	if err != nil {
		return nil, err
	}
	doc, err := m.pipeline.Apply(seed, m.request.Env)
	if err != nil {
		return nil, err
	}
	return mongoquery.Replacement(doc, m.scope.Context).Upsert(m.request.Filter)
}
