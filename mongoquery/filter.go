package mongoquery

import (
	"example.com/qshield/mongoquery/internal/language/match"
	"example.com/qshield/mongoquery/value"
)

// A Filter is a condition on documents: a tree that callers may inspect and must not change. A nil
// Filter matches every document.
type Filter = match.Filter

// An Op is the kind of a Filter's node.
type Op = match.Op

// The kinds of node that callers tell apart.
const (
	OpEq   = match.Eq
	OpExpr = match.Expr
)

// NoPosition is what Filter.Position gives for a match that went through no array.
const NoPosition = match.NoPosition

// ParseQueryFilter compiles a filter that a Source will serve, so it may search an index.
func ParseQueryFilter(filter value.Doc, scope *Scope) (*Filter, error) {
	return match.Parse(filter, scope, match.AllowQuery)
}

// ParseFilter compiles a filter that is tested on documents one by one, such as a validator.
func ParseFilter(filter value.Doc, scope *Scope) (*Filter, error) {
	return match.Parse(filter, scope, match.AllowAll)
}

// ExplainMismatch says why a document fails a validator, in the form of errInfo.details.
func ExplainMismatch(validator, doc value.Doc, scope *Scope) (value.Doc, error) {
	return match.Explain(validator, doc, scope)
}
