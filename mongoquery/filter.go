package mongoquery

import (
	"example.com/qshield/mongoquery/internal/match"
	"example.com/qshield/mongoquery/value"
)

// A Filter is a condition on documents: a tree that planners may inspect and must not change. A nil
// Filter matches every document.
type Filter = match.Filter

// An Op is the kind of a Filter's node.
type Op = match.Op

// The kinds of node that planners tell apart.
const (
	OpAnd            = match.And
	OpOr             = match.Or
	OpNot            = match.Not
	OpNor            = match.Nor
	OpElemMatch      = match.ElemMatch
	OpElemMatchValue = match.ElemMatchValue
	OpEq             = match.Eq
	OpLt             = match.Lt
	OpLte            = match.Lte
	OpGt             = match.Gt
	OpGte            = match.Gte
	OpIn             = match.In
	OpRegex          = match.Regex
	OpExists         = match.Exists
	OpType           = match.Type
	OpExpr           = match.Expr
)

// NoPosition is what Filter.Position gives for a match that went through no array.
const NoPosition = match.NoPosition

// ParseFilter compiles the filter of a command or a validator.
func ParseFilter(filter value.Doc, scope *Scope) (*Filter, error) {
	return match.Parse(filter, scope, match.AllowAll)
}

// ParsePlainFilter compiles a filter in which $expr and $jsonSchema are not allowed, such as that of
// a partial index. The filter needs no Env.
func ParsePlainFilter(filter value.Doc, scope *Scope) (*Filter, error) {
	return match.Parse(filter, scope, match.AllowNone)
}

// AllOf returns the conjunction of filters, of which any may be nil.
func AllOf(filters ...*Filter) *Filter { return match.AllOf(filters...) }

// ExplainMismatch says why a document fails a validator, in the form of errInfo.details.
func ExplainMismatch(validator, doc value.Doc, scope *Scope) (value.Doc, error) {
	return match.Explain(validator, doc, scope)
}
