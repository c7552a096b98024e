package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/update"
	"example.com/qshield/mongoquery/value"
)

// An Update is a set of update operators or a replacement.
type Update = update.Update

// ParseUpdate compiles an update document with its array filters, which may be nil.
func ParseUpdate(spec value.Doc, arrayFilters value.Array, scope *Scope) (*Update, error) {
	return update.Parse(spec, arrayFilters, scope)
}

// Replacement returns the update that puts the result of a pipeline update in a document's place.
func Replacement(doc value.Doc, c *Context) *Update { return update.Replacement(doc, c) }

// UpsertSeed returns the document that a pipeline update starts from when the filter matches none.
func UpsertSeed(filter *Filter) (value.Doc, error) { return update.Seed(filter, false) }

// DescribeUpdate returns the updateDescription of a change event. The update is nil for a pipeline.
func DescribeUpdate(before, after value.Doc, u *Update) value.Doc {
	return update.Describe(before, after, u)
}

// DescribeExpandedUpdate is DescribeUpdate with the disambiguatedPaths of showExpandedEvents.
func DescribeExpandedUpdate(before, after value.Doc, u *Update) value.Doc {
	return update.DescribeExpanded(before, after, u)
}
